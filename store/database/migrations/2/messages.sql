ALTER TABLE deliveries ADD COLUMN unconfirmed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE deliveries ADD COLUMN withdrawn INTEGER NOT NULL DEFAULT 0;
ALTER TABLE deliveries ADD COLUMN cause TEXT;
ALTER TABLE deliveries ADD COLUMN cause_at DOUBLE PRECISION;

ALTER TABLE messages ADD COLUMN unconfirmed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE messages ADD COLUMN edition INTEGER NOT NULL DEFAULT 1;
ALTER TABLE messages ADD COLUMN cancel_key TEXT;
ALTER TABLE messages ADD COLUMN cancel_reached INTEGER;
UPDATE messages SET edition = revision WHERE revision > 1;

-- Format 1 took a GET for a receipt. Where the phone said nothing, the content now stays.
UPDATE deliveries SET unconfirmed = 1
WHERE state = 'retrieved' AND route = 'handset' AND retrieved = 1 AND acknowledged = 0
    AND answered = 0 AND read_status IS NULL
    AND message_id IN (SELECT id FROM messages WHERE has_content = 1 AND kept = 0);
UPDATE messages SET review_at = expires_at, unconfirmed =
    (SELECT count(*) FROM deliveries d WHERE d.message_id = messages.id AND d.unconfirmed = 1)
WHERE id IN (SELECT message_id FROM deliveries WHERE unconfirmed = 1);

CREATE TABLE bulk_changes (
    message_id TEXT COLLATE "C" NOT NULL,
    kind TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    agent TEXT NOT NULL,
    PRIMARY KEY (message_id, kind)
) /* WITHOUT ROWID */;

ALTER TABLE messages ADD COLUMN erase INTEGER NOT NULL DEFAULT 0;
CREATE TABLE erasures (token TEXT COLLATE "C" PRIMARY KEY) /* WITHOUT ROWID */;

CREATE TABLE write_probes (agent TEXT PRIMARY KEY);
