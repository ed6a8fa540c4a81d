"""Settings as plain values: making objects from them, and describing objects by them."""
