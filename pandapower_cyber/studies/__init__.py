"""The public functions: each study once, for one hour or for many steps."""
