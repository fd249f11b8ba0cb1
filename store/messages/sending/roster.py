"""Which links the agents that share a store have. Their configurations need not agree."""

from typing import NamedTuple

from store.database.interface import Database, Transaction


class AgentLink(NamedTuple):
    """One link of one agent."""

    agent: str
    route: str
    kind: str
    """Of the link to handsets, `push.type`. Of others, empty."""


class Roster:
    """This agent's entry in the list of links, and the entries of the others."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._own: set[AgentLink] = set()

    def publish(self, kinds: dict[str, str]) -> None:
        """Say which routes this agent serves from now on."""
        self._own = {AgentLink(self._database.agent, route, kind) for route, kind in kinds.items()}
        self._database.write_behind(self._write, set[str](), 0)

    async def others(self) -> list[AgentLink]:
        """The links of the other agents that are running."""
        rows = await self._database.read("SELECT agent, route, kind FROM agent_links")
        links = set(map(AgentLink._make, rows))
        agents = {link.agent for link in links} - {self._database.agent}
        living = await self._database.living(sorted(agents))
        # An agent that lost its connection for a while may have been taken for dead.
        if agents - living or self._own - links:
            self._database.write_behind(self._write, agents - living, 0)
        return [link for link in links if link.agent in living]

    async def _write(self, transaction: Transaction, dead: list[set[str]]) -> None:
        await transaction.take_turns("agent_links")
        agents = sorted({self._database.agent}.union(*dead))
        await transaction.run("DELETE FROM agent_links WHERE agent = ANY($1)", agents)
        await transaction.many("INSERT INTO agent_links VALUES ($1, $2, $3)", sorted(self._own))
