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
