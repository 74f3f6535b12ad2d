"""The built-in cases. This folder is installed as the package `fsrom.configs`."""
