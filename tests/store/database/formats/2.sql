-- A store as format 2 wrote it. Never edit or regenerate this file.
BEGIN TRANSACTION;
CREATE TABLE agent_links (
    agent TEXT NOT NULL,
    route TEXT NOT NULL,
    kind TEXT NOT NULL,
    PRIMARY KEY (agent, route)
);
INSERT INTO "agent_links" VALUES('e9728396f61f','handset','sendsms');
INSERT INTO "agent_links" VALUES('e9728396f61f','vasp:news','');
CREATE TABLE bulk_changes (
    message_id TEXT NOT NULL,
    kind TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    agent TEXT NOT NULL,
    PRIMARY KEY (message_id, kind)
) WITHOUT ROWID;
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
INSERT INTO "charges" VALUES(1,1800000000.0,'O1S','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230002 +15551230003',266,'','{"recipients": 2}');
INSERT INTO "charges" VALUES(2,1800000000.0,'R1NRq','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230002',266,'','');
INSERT INTO "charges" VALUES(3,1800000000.0,'R1NRq','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230003',266,'','');
INSERT INTO "charges" VALUES(4,1800000000.0,'R1Rt','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230003',266,'','');
INSERT INTO "charges" VALUES(5,1800000000.0,'R1NRs','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230003',266,'retrieved','');
INSERT INTO "charges" VALUES(6,1800000000.0,'O1D','01a3185c50003fa3a42914f7','handset','+15551230001','+15551230003',266,'','');
CREATE TABLE contents (message_id TEXT PRIMARY KEY, parts BLOB NOT NULL);
INSERT INTO "contents" VALUES('01a3185c50003fa3a42914f7',X'01441CE70B000000695B5B372C22746578742F706C61696E222C22746578742E747874222C22746578742E747874222C22222C227574662D38222C5B5D5D2C5B342C226170706C69636174696F6E2F782D7468696E67222C227468696E67222C227468696E67222C22222C22222C5B5D5D5D4772C3BCC39F6500FF0D0A');
CREATE TABLE data_sessions (
    id TEXT PRIMARY KEY,
    address TEXT NOT NULL,
    session_id TEXT NOT NULL,
    nas_address TEXT NOT NULL,
    nas_name TEXT NOT NULL,
    client TEXT NOT NULL,
    number TEXT NOT NULL,
    imsi TEXT NOT NULL,
    began_at DOUBLE PRECISION NOT NULL,
    began_by_nas DOUBLE PRECISION,
    heard_at DOUBLE PRECISION NOT NULL,
    ended INTEGER NOT NULL
) WITHOUT ROWID;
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
, waits INTEGER NOT NULL DEFAULT 0, unconfirmed INTEGER NOT NULL DEFAULT 0, withdrawn INTEGER NOT NULL DEFAULT 0, cause TEXT, cause_at DOUBLE PRECISION, replies INTEGER NOT NULL DEFAULT 0) WITHOUT ROWID;
INSERT INTO "deliveries" VALUES('Xjd6jU6FzHivkvXqPGkV','01a3185c50003fa3a42914f7','+15551230002','handset',0,'notified',1,0,0,0,1,0,NULL,NULL,NULL,1800000600.0,1800003600.0,0,1800000000.0,1800000000.0,NULL,NULL,0,0,0,NULL,NULL,0);
INSERT INTO "deliveries" VALUES('Xjd78diE3uhEl0d7fRUC','01a3185c50003fa3a42914f7','+15551230003','handset',0,'retrieved',1,1,1,0,1,1,1800000000.0,NULL,NULL,1800000600.0,NULL,0,1800000000.0,1800000000.0,NULL,1800000000.0,0,0,0,NULL,NULL,0);
CREATE TABLE erasures (token TEXT PRIMARY KEY) WITHOUT ROWID;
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
CREATE TABLE imsis (
    imsi TEXT PRIMARY KEY,
    number TEXT NOT NULL UNIQUE
) WITHOUT ROWID;
CREATE TABLE jobs (
    token TEXT NOT NULL,
    kind TEXT NOT NULL,
    queue TEXT NOT NULL,
    due DOUBLE PRECISION NOT NULL,
    failures INTEGER NOT NULL DEFAULT 0,
    agent TEXT, held_until DOUBLE PRECISION, held_from DOUBLE PRECISION,
    PRIMARY KEY (token, kind)
) WITHOUT ROWID;
INSERT INTO "jobs" VALUES('Xjd6jU6FzHivkvXqPGkV','send','handset',1800000600.0,0,NULL,NULL,NULL);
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
, unconfirmed INTEGER NOT NULL DEFAULT 0, edition INTEGER NOT NULL DEFAULT 1, cancel_key TEXT, cancel_reached INTEGER, erase INTEGER NOT NULL DEFAULT 0, failed INTEGER NOT NULL DEFAULT 0, cancelled INTEGER NOT NULL DEFAULT 0, left_out INTEGER NOT NULL DEFAULT 0) WITHOUT ROWID;
INSERT INTO "messages" VALUES('01a3185c50003fa3a42914f7',1,1,'handset','+15551230001',146,1,0,266,2,2,1,1,0,1800000000.0,1800259200.0,1800259200.0,'eaa4fa26702c066c5413d02818fcb577','{"message_id":"01a3185c50003fa3a42914f7","sender":"+15551230001","to":["+15551230002"],"cc":["+15551230003"],"subject":"Kept","date":1800000000,"delivery_report":true}',0,1,NULL,NULL,0,0,0,0);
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
CREATE TABLE phone_secrets (
    digest TEXT PRIMARY KEY,
    number TEXT NOT NULL,
    expires_at DOUBLE PRECISION
) WITHOUT ROWID;
CREATE TABLE quotas (origin TEXT PRIMARY KEY, day INTEGER NOT NULL, used BIGINT NOT NULL);
CREATE TABLE refreshes (serial BIGINT PRIMARY KEY, number TEXT NOT NULL);
CREATE TABLE refusals (
    id TEXT PRIMARY KEY,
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
CREATE TABLE schema_version (version INTEGER);
INSERT INTO "schema_version" VALUES(1);
INSERT INTO "schema_version" VALUES(2);
CREATE TABLE subscribers (
    number TEXT PRIMARY KEY,
    state TEXT NOT NULL,
    no_mms INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;
INSERT INTO "subscribers" VALUES('+15551230004','barred',0);
CREATE TABLE write_probes (agent TEXT PRIMARY KEY);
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
CREATE INDEX phone_secrets_by_number ON phone_secrets (number);
CREATE INDEX data_sessions_by_address ON data_sessions (address);
CREATE INDEX data_sessions_by_id ON data_sessions (session_id);
CREATE INDEX data_sessions_ended ON data_sessions (heard_at) WHERE ended = 1;
CREATE INDEX peer_mails_by_message ON peer_mails (message_id);
CREATE INDEX messages_undelivered ON messages (id, failed, cancelled)
    WHERE failed > 0 OR cancelled > 0;
CREATE INDEX messages_by_rest ON messages (origin, id) WHERE interface = 8;
CREATE INDEX deliveries_to_vasps ON deliveries (route, message_id) WHERE route > 'vasp';
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('charges',6);
COMMIT;
