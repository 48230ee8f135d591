"""A class: who is in it, how students follow its leader, and the pictures of everyone.

A `Leader` publishes its settings in the registry, and each `Follower` copies them, with a seed of
its own. The projector computes every student's picture itself, ahead of other work, so it needs
nothing from a phone that is asleep.
"""
