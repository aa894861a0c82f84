"""What findings name on real and made-up traffic, how often they are false, and what they cost."""
