# Debian keeps only the latest version of a package, so a pinned one soon fails to install.
ignored: [DL3008]
