"""Encounters say which two objects were near each other, and for how long. They are exact."""

from .contacts import ANY_GROUP, Contacts, CrowdError, find_contacts
from .records import Encounters
from .tracker import EncounterTracker

__all__ = ["ANY_GROUP", "Contacts", "CrowdError", "EncounterTracker", "Encounters", "find_contacts"]
