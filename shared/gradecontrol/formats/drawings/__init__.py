"""Outlines, drill patterns and dig limits as DXF, Surpac strings, GeoJSON, WKT and CSV."""
