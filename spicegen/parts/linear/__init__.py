"""Any circuit around its operating point, as its varied parts see it."""
