-- Counts of a message's recipients. A message that reaches everyone never changes them, and is
-- never in the index.
ALTER TABLE messages ADD COLUMN failed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE messages ADD COLUMN cancelled INTEGER NOT NULL DEFAULT 0;
ALTER TABLE messages ADD COLUMN left_out INTEGER NOT NULL DEFAULT 0;
UPDATE messages SET
    failed = (SELECT count(*) FROM deliveries d WHERE d.message_id = messages.id
        AND d.state IN ('expired', 'rejected', 'unrecognised', 'unreachable')),
    cancelled = (SELECT count(*) FROM deliveries d WHERE d.message_id = messages.id
        AND d.state = 'cancelled'),
    left_out = (SELECT count(*) FROM deliveries d WHERE d.message_id = messages.id AND d.route = '')
WHERE id IN (SELECT message_id FROM deliveries
    WHERE state IN ('expired', 'rejected', 'unrecognised', 'unreachable', 'cancelled'));
CREATE INDEX messages_undelivered ON messages (id, failed, cancelled)
    WHERE failed > 0 OR cancelled > 0;
