"""From a tracker's samples to tracks: resampling, glitches and identity."""
