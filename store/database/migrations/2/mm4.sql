CREATE INDEX peer_mails_by_message ON peer_mails (message_id);

-- A mail of format 1 may have left for only some of its recipients, with no note of it yet.
-- Once it counts as sent, a response covers only those who are known to have been taken.
UPDATE peer_mails SET sends = 1 WHERE sends = 0 AND kind = 'send';
