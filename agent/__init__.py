"""Everything that runs beside the desk."""
