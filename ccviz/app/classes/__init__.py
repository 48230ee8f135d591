"""A class: who is in it, how students follow its leader, and the pictures of everyone."""
