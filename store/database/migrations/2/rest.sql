-- How many of the replies in a VASP's answer to this delivery have been sent.
ALTER TABLE deliveries ADD COLUMN replies INTEGER NOT NULL DEFAULT 0;
-- For listing a VASP's messages. Those between phones are in neither index.
CREATE INDEX messages_by_rest ON messages (origin, id) WHERE interface = 8;
CREATE INDEX deliveries_to_vasps ON deliveries (route, message_id) WHERE route > 'vasp';
