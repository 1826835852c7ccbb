"""The masks: `mask` runs their networks, `examples` feeds their training, and the rest needs PyTorch."""
