CREATE TABLE subscribers (
    number TEXT COLLATE "C" PRIMARY KEY,
    state TEXT NOT NULL,
    no_mms INTEGER NOT NULL DEFAULT 0
) /* WITHOUT ROWID */;

CREATE TABLE handsets (
    number TEXT COLLATE "C" PRIMARY KEY,
    profile TEXT NOT NULL,
    user_agent TEXT NOT NULL
) /* WITHOUT ROWID */;

CREATE TABLE refreshes (serial BIGINT PRIMARY KEY, number TEXT NOT NULL);
