"""Range-separated TDDFT: its response matrices and the search for their lowest roots."""
