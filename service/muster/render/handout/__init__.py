"""An evacuation plan as a PDF to hand out."""
