"""Text and pictures of an episode. Matplotlib loads only when a picture is asked for."""
