-- A job is held while due = held_until, and goes back to held_from when it is released.
ALTER TABLE jobs ADD COLUMN held_until DOUBLE PRECISION;
ALTER TABLE jobs ADD COLUMN held_from DOUBLE PRECISION;
-- How many of the recipient's GETs have waited in vain for a conversion.
ALTER TABLE deliveries ADD COLUMN waits INTEGER NOT NULL DEFAULT 0;
