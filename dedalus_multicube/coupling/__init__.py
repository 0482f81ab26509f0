"""The penalty terms that join regions, for tensors of any rank and for any equation."""
