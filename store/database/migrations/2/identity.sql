CREATE TABLE imsis (
    imsi TEXT COLLATE "C" PRIMARY KEY,
    number TEXT COLLATE "C" NOT NULL UNIQUE
) /* WITHOUT ROWID */;

CREATE TABLE phone_secrets (
    digest TEXT COLLATE "C" PRIMARY KEY,
    number TEXT COLLATE "C" NOT NULL,
    expires_at DOUBLE PRECISION
) /* WITHOUT ROWID */;
CREATE INDEX phone_secrets_by_number ON phone_secrets (number);

-- One row for each address of each RADIUS accounting session.
CREATE TABLE data_sessions (
    id TEXT COLLATE "C" PRIMARY KEY,
    address TEXT COLLATE "C" NOT NULL,
    session_id TEXT COLLATE "C" NOT NULL,
    nas_address TEXT NOT NULL,
    nas_name TEXT NOT NULL,
    client TEXT NOT NULL,
    number TEXT COLLATE "C" NOT NULL,
    imsi TEXT NOT NULL,
    began_at DOUBLE PRECISION NOT NULL,
    began_by_nas DOUBLE PRECISION,
    heard_at DOUBLE PRECISION NOT NULL,
    ended INTEGER NOT NULL
) /* WITHOUT ROWID */;
CREATE INDEX data_sessions_by_address ON data_sessions (address);
CREATE INDEX data_sessions_by_id ON data_sessions (session_id);
CREATE INDEX data_sessions_ended ON data_sessions (heard_at) WHERE ended = 1;
