"""What leaves the relay: notifications, reports, and messages for VASPs."""
