"""TOML, JSON, CSV and XLSX, to and from the same records."""
