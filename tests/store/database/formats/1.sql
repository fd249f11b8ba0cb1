-- A store as format 1 wrote it. Never edit or regenerate this file.
BEGIN TRANSACTION;
CREATE TABLE charges (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    at DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,
    message_id TEXT NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipient TEXT NOT NULL,
    size BIGINT NOT NULL,
    status TEXT NOT NULL,
    details TEXT NOT NULL
);
INSERT INTO "charges" VALUES(1,1800000000.0,'O1S','01a3185c50000cb1e243366b','handset','+15551230001','+15551230002 +15551230003',270,'','{"recipients": 2}');
INSERT INTO "charges" VALUES(2,1800000000.0,'R1NRq','01a3185c50000cb1e243366b','handset','+15551230001','+15551230002',270,'','');
INSERT INTO "charges" VALUES(3,1800000000.0,'R1NRq','01a3185c50000cb1e243366b','handset','+15551230001','+15551230003',270,'','');
INSERT INTO "charges" VALUES(4,1800000000.0,'R1Rt','01a3185c50000cb1e243366b','handset','+15551230001','+15551230003',270,'','');
INSERT INTO "charges" VALUES(5,1800000000.0,'R1NRs','01a3185c50000cb1e243366b','handset','+15551230001','+15551230003',270,'retrieved','');
INSERT INTO "charges" VALUES(6,1800000000.0,'O1D','01a3185c50000cb1e243366b','handset','+15551230001','+15551230003',270,'','');
CREATE TABLE contents (message_id TEXT PRIMARY KEY, parts BLOB NOT NULL);
INSERT INTO "contents" VALUES('01a3185c50000cb1e243366b',X'0160E04F4F0000006D5B5B372C22746578742F706C61696E222C22746578742E747874222C22746578742E747874222C22222C227574662D38222C5B5D5D2C5B342C226170706C69636174696F6E2F782D7468696E67222C227468696E67222C227468696E672E62696E222C22222C22222C5B5D5D5D4772C3BCC39F6500FF0D0A');
CREATE TABLE deliveries (
    token TEXT PRIMARY KEY,
    message_id TEXT NOT NULL,
    recipient TEXT NOT NULL,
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
) WITHOUT ROWID;
INSERT INTO "deliveries" VALUES('Xjd6Z7No6WhJnGI3mplJ','01a3185c50000cb1e243366b','+15551230002','handset',0,'notified',1,0,0,0,1,0,NULL,NULL,NULL,1800000600.0,1800003600.0,0,1800000000.0,1800000000.0,NULL,NULL);
INSERT INTO "deliveries" VALUES('Xjd6gUfHPOYKwLZ795Mg','01a3185c50000cb1e243366b','+15551230003','handset',0,'retrieved',1,1,1,0,1,1,1800000000.0,NULL,NULL,1800000600.0,NULL,0,1800000000.0,1800000000.0,NULL,1800000000.0);
CREATE TABLE exported_charges (
    export BIGINT NOT NULL,
    sequence BIGINT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,
    message_id TEXT NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipient TEXT NOT NULL,
    size BIGINT NOT NULL,
    status TEXT NOT NULL,
    details TEXT NOT NULL,
    PRIMARY KEY (export, sequence)
);
CREATE TABLE exports (
    number BIGINT PRIMARY KEY,
    draft TEXT NOT NULL UNIQUE,
    agent TEXT NOT NULL,
    folder TEXT NOT NULL,
    name TEXT NOT NULL,
    finished_at DOUBLE PRECISION
);
CREATE TABLE handsets (
    number TEXT PRIMARY KEY,
    profile TEXT NOT NULL,
    user_agent TEXT NOT NULL
) WITHOUT ROWID;
INSERT INTO "handsets" VALUES('+15551230003','','Python/3.11 aiohttp/3.14.5');
CREATE TABLE jobs (
    token TEXT NOT NULL,
    kind TEXT NOT NULL,
    queue TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    agent TEXT,
    PRIMARY KEY (token, kind)
) WITHOUT ROWID;
INSERT INTO "jobs" VALUES('Xjd6Z7No6WhJnGI3mplJ','send','handset',1800000600.0,0,NULL);
CREATE TABLE messages (
    id TEXT PRIMARY KEY,
    revision INTEGER NOT NULL,
    interface INTEGER NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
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
    repeat_key TEXT,
    headers TEXT NOT NULL
) WITHOUT ROWID;
INSERT INTO "messages" VALUES('01a3185c50000cb1e243366b',1,1,'handset','+15551230001',146,1,0,270,2,2,1,1,0,1800000000.0,1800259200.0,1800259200.0,'d33eb5adef204465080e2c56c561944c','{"message_id":"01a3185c50000cb1e243366b","sender":"+15551230001","to":["+15551230002"],"cc":["+15551230003"],"subject":"Kept","date":1800000000,"delivery_report":true}');
CREATE TABLE mmbox (
    token TEXT PRIMARY KEY,
    message_id TEXT NOT NULL,
    owner TEXT NOT NULL,
    source TEXT NOT NULL,
    place BIGINT NOT NULL,
    size BIGINT NOT NULL,
    state TEXT NOT NULL,
    flags TEXT NOT NULL,
    bcc TEXT NOT NULL
) WITHOUT ROWID;
CREATE TABLE outbox (
    sequence INTEGER PRIMARY KEY AUTOINCREMENT,
    at DOUBLE PRECISION NOT NULL,
    number TEXT NOT NULL,
    pdu BLOB NOT NULL
);
CREATE TABLE peer_mails (
    id TEXT PRIMARY KEY,
    route TEXT NOT NULL,
    kind TEXT NOT NULL,
    message_id TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipients TEXT NOT NULL,
    expires_at DOUBLE PRECISION NOT NULL,
    sends INTEGER NOT NULL,
    data BLOB NOT NULL
);
CREATE TABLE peer_receipts (
    route TEXT NOT NULL,
    foreign_id TEXT NOT NULL,
    recipient TEXT NOT NULL,
    keep_until DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (route, foreign_id, recipient)
) WITHOUT ROWID;
CREATE TABLE quotas (origin TEXT PRIMARY KEY, day INTEGER NOT NULL, used BIGINT NOT NULL);
CREATE TABLE refreshes (serial BIGINT PRIMARY KEY, number TEXT NOT NULL);
CREATE TABLE schema_version (version INTEGER);
INSERT INTO "schema_version" VALUES(1);
CREATE TABLE subscribers (
    number TEXT PRIMARY KEY,
    state TEXT NOT NULL,
    no_mms INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
INSERT INTO "subscribers" VALUES('+15551230004','barred',0);
CREATE UNIQUE INDEX messages_by_repeat_key ON messages (repeat_key) WHERE repeat_key IS NOT NULL;
CREATE INDEX messages_by_review ON messages (review_at);
CREATE INDEX messages_by_sender ON messages (sender, id);
CREATE INDEX deliveries_by_message ON deliveries (message_id, recipient);
CREATE INDEX deliveries_by_recipient ON deliveries (recipient, message_id);
CREATE INDEX jobs_by_due ON jobs (queue, due);
CREATE INDEX jobs_by_agent ON jobs (agent) WHERE agent IS NOT NULL;
CREATE INDEX peer_receipts_by_age ON peer_receipts (keep_until);
CREATE UNIQUE INDEX mmbox_by_owner ON mmbox (owner, source);
CREATE INDEX outbox_by_number ON outbox (number);
CREATE INDEX outbox_by_age ON outbox (at);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('charges',6);
COMMIT;
