"""Every event and command on disk: writing, recovery, replay, export and archives."""
