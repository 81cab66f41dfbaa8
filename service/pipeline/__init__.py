"""The steps from fixes to clusters, events and convoys, which know nothing of storage.

Closing, revising, previews and files all run a `step.Pipeline`.
"""
