"""From a network and a log to the broken part. Nothing here knows a bond graph."""
