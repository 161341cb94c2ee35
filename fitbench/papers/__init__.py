"""The papers' claims, their ledger, and what concerns one paper alone."""
