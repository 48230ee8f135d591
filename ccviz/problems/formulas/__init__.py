"""Problems typed as formulas. The text is parsed against an allow-list and never executed."""
