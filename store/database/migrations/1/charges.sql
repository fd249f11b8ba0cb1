CREATE TABLE charges (
    sequence BIGSERIAL PRIMARY KEY,
    at DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,
    message_id TEXT COLLATE "C" NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipient TEXT NOT NULL,
    size BIGINT NOT NULL,
    status TEXT NOT NULL,
    details TEXT NOT NULL
);

CREATE TABLE exports (
    number BIGINT PRIMARY KEY,
    draft TEXT NOT NULL UNIQUE,
    agent TEXT NOT NULL,
    folder TEXT NOT NULL,
    name TEXT NOT NULL,
    finished_at DOUBLE PRECISION
);

CREATE TABLE exported_charges (
    export BIGINT NOT NULL,
    sequence BIGINT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    record TEXT NOT NULL,
    message_id TEXT COLLATE "C" NOT NULL,
    origin TEXT NOT NULL,
    sender TEXT NOT NULL,
    recipient TEXT NOT NULL,
    size BIGINT NOT NULL,
    status TEXT NOT NULL,
    details TEXT NOT NULL,
    PRIMARY KEY (export, sequence)
);
