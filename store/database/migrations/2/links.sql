-- The links that each agent has. Rows of agents that have died are passed over, and later deleted.
CREATE TABLE agent_links (
    agent TEXT NOT NULL,
    route TEXT NOT NULL,
    kind TEXT NOT NULL,
    PRIMARY KEY (agent, route)
);
