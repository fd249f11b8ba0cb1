CREATE TABLE mmbox (
    token TEXT COLLATE "C" PRIMARY KEY,
    message_id TEXT COLLATE "C" NOT NULL,
    owner TEXT COLLATE "C" NOT NULL,
    source TEXT COLLATE "C" NOT NULL,
    place BIGINT NOT NULL,
    size BIGINT NOT NULL,
    state TEXT NOT NULL,
    flags TEXT NOT NULL,
    bcc TEXT NOT NULL
) /* WITHOUT ROWID */;
CREATE UNIQUE INDEX mmbox_by_owner ON mmbox (owner, source);
