"""Text and TOML as people save them."""
