"""The command init: from a user's file to a first study."""
