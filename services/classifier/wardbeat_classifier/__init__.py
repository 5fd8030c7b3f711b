"""Names what is heard in heart sounds, lung sounds and forced coughs."""

from pathlib import Path

MODELS_DIR = Path(__file__).parent / "models"
