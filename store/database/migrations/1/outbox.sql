CREATE TABLE outbox (
    sequence BIGSERIAL PRIMARY KEY,
    at DOUBLE PRECISION NOT NULL,
    number TEXT NOT NULL,
    pdu BYTEA NOT NULL
);
CREATE INDEX outbox_by_number ON outbox (number);
CREATE INDEX outbox_by_age ON outbox (at);
