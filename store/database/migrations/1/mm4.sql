CREATE TABLE peer_mails (
    id TEXT COLLATE "C" PRIMARY KEY,
    route TEXT NOT NULL,
    kind TEXT NOT NULL,
    message_id TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipients TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    sends INTEGER NOT NULL,
    data BYTEA NOT NULL
);

CREATE TABLE peer_receipts (
    route TEXT COLLATE "C" NOT NULL,
    foreign_id TEXT COLLATE "C" NOT NULL,
    recipient TEXT COLLATE "C" NOT NULL,
    keep_until DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (route, foreign_id, recipient)
) /* WITHOUT ROWID */;
CREATE INDEX peer_receipts_by_age ON peer_receipts (keep_until);
