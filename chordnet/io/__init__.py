"""Files: audio, annotations, transcriptions and models. Nothing here imports torch."""
