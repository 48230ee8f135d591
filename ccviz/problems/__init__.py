"""`Problem`, the examples, and the front ends that build one."""

import lazy_loader

__getattr__ = lazy_loader.attach(__name__, ["errors", "examples", "files"])[0]
