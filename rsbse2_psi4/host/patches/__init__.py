"""Every place where the plugin changes Psi4 or reads its insides. docs/development.md says why each is needed."""
