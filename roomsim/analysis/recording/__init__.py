"""What a recording holds beside one clean response: interference, clipping, a fade, and other events."""
