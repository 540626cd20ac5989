"""The live page. It shows what a run has computed, and holds no physics. Its JavaScript is in the folder `static`."""
