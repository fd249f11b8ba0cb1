CREATE TABLE messages (
    id TEXT COLLATE "C" PRIMARY KEY,
    revision INTEGER NOT NULL,
    interface INTEGER NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT COLLATE "C" NOT NULL,
    mms_version INTEGER NOT NULL,
    delivery_report INTEGER NOT NULL,
    read_report INTEGER NOT NULL,
    size BIGINT NOT NULL,
    recipients INTEGER NOT NULL,
    audience INTEGER NOT NULL,
    waiting INTEGER NOT NULL,
    has_content INTEGER NOT NULL,
    kept INTEGER NOT NULL DEFAULT 0,
    accepted_at DOUBLE PRECISION NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    review_at DOUBLE PRECISION NOT NULL,
    repeat_key TEXT COLLATE "C",
    headers TEXT NOT NULL
) /* WITHOUT ROWID */;
CREATE UNIQUE INDEX messages_by_repeat_key ON messages (repeat_key) WHERE repeat_key IS NOT NULL;
CREATE INDEX messages_by_review ON messages (review_at);
CREATE INDEX messages_by_sender ON messages (sender, id);

CREATE TABLE contents (message_id TEXT COLLATE "C" PRIMARY KEY, parts BYTEA NOT NULL);
ALTER TABLE contents ALTER parts SET STORAGE EXTERNAL;

CREATE TABLE deliveries (
    token TEXT COLLATE "C" PRIMARY KEY,
    message_id TEXT COLLATE "C" NOT NULL,
    recipient TEXT COLLATE "C" NOT NULL,
    route TEXT NOT NULL,
    named_alone INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'pending',
    notifications INTEGER NOT NULL DEFAULT 0,
    retrieved INTEGER NOT NULL DEFAULT 0,
    answered INTEGER NOT NULL DEFAULT 0,
    acknowledged INTEGER NOT NULL DEFAULT 0,
    report_allowed INTEGER NOT NULL DEFAULT 1,
    reports_sent INTEGER NOT NULL DEFAULT 0,
    settled_at DOUBLE PRECISION,
    read_status TEXT,
    read_at DOUBLE PRECISION,
    renotify_at DOUBLE PRECISION,
    link_at DOUBLE PRECISION,
    link_sent INTEGER NOT NULL DEFAULT 0,
    first_sent_at DOUBLE PRECISION,
    last_sent_at DOUBLE PRECISION,
    deferred_at DOUBLE PRECISION,
    reported_at DOUBLE PRECISION
) /* WITHOUT ROWID */;
CREATE INDEX deliveries_by_message ON deliveries (message_id, recipient);
CREATE INDEX deliveries_by_recipient ON deliveries (recipient, message_id);

CREATE TABLE jobs (
    token TEXT COLLATE "C" NOT NULL,
    kind TEXT NOT NULL,
    queue TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    agent TEXT,
    PRIMARY KEY (token, kind)
) /* WITHOUT ROWID */;
CREATE INDEX jobs_by_due ON jobs (queue, due);
CREATE INDEX jobs_by_agent ON jobs (agent) WHERE agent IS NOT NULL;
