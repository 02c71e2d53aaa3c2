"""From the selected blocks to straight-sided polygons that tile the blast."""
