"""An age-structured production model (Müller, Butterworth and Johnston), for any stock."""
