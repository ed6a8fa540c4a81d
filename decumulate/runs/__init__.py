"""Run folders: saving, loading and guarding them."""
