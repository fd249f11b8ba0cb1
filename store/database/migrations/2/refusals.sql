-- At most some thousands of rows, so a search reads them all and needs no index.
CREATE TABLE refusals (
    id TEXT COLLATE "C" PRIMARY KEY,
    first_at DOUBLE PRECISION NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    times BIGINT NOT NULL,
    source TEXT NOT NULL,
    interface TEXT NOT NULL,
    operation TEXT NOT NULL,
    problem TEXT NOT NULL,
    reason TEXT NOT NULL,
    proxylet TEXT NOT NULL,
    client TEXT NOT NULL,
    path TEXT NOT NULL,
    login TEXT NOT NULL,
    sender TEXT NOT NULL,
    sender_proved INTEGER NOT NULL,
    recipients TEXT NOT NULL,
    recipient_count INTEGER NOT NULL,
    message_id TEXT NOT NULL
);
