"""A QCSchema job: our options are keywords, and our variables come back in the result."""

import rsbse2_psi4  # noqa: F401  # isort: skip
import psi4

job = {
    "schema_name": "qcschema_input",
    "schema_version": 1,
    "molecule": {
        "symbols": ["O", "H", "H"],
        "geometry": [0, 0, 0.222591, 0, 1.427599, -0.890365, 0, -1.427599, -0.890365],
    },
    "driver": "energy",
    "model": {"method": "rsbse2", "basis": "cc-pvdz"},
    "keywords": {"rsbse2_singlets": 2, "rsbse2_triplets": 0, "rsbse2_mu": 0.4},
}

if hasattr(psi4, "schema_wrapper"):
    import qcengine

    # On Python 3.14, version 1 of the schema can come back only as a dictionary.
    variables = qcengine.compute(job, "psi4", raise_error=True, return_dict=True)["extras"]["qcvars"]
else:  # Psi4 1.3.2
    variables = psi4.json_wrapper.run_json(job)["extras"]["qcvars"]
print("S1 lies at", variables["RSBSE2 SINGLET 1 EXCITATION ENERGY"], "hartree")
