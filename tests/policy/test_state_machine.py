"""Random changes, after each of which the product must answer as the plain model of the rule does.

For a longer or another search, set TEST_RULE_EXAMPLES and TEST_RULE_SEED.
"""

import os
import random
import sys
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import time_machine
from hypothesis import HealthCheck, Phase, note, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from tests.support import databases
from tests.support.api import Api
from tests.support.rule_model import EVERYONE, LEVELS, ORDINARY, Asker, rank
from tests.support.rule_questions import Questions
from tests.support.rule_world import ROOT, World

EMAILS = [f"{name}@example.com" for name in ("ann", "bob", "cat", "dan", "eve")]
GROUPS = ["g1", "g2", "g3", "g4", "g5"]
CUSTOM_ROLES = ["r1", "r2"]
RARER_PERMISSIONS = ("documents:read_all", "access:check", "groups:manage")
LONGEST_GRANT_SECONDS = 4
EXAMPLES = {"sqlite": 5, "mariadb": 2, "postgresql": 2}


class AccessRule(RuleBasedStateMachine):
    """Hypothesis picks the kinds of change and the seed of `dice`, which picks among what exists by then.

    Picked blindly, nearly every change would be refused, and nearly every answer would be no.
    """

    def __init__(self, app, traveller, now):
        super().__init__()
        self.api = Api(app)
        databases.wipe(self.api.runtime.database.writer)
        traveller.move_to(now)
        self.world = World(self.api, traveller, now)
        self.model, self.seen = self.world.model, {}

    @initialize(dice_seed=st.integers(0, 2**32))
    def start_with_a_busy_world(self, dice_seed):
        self.dice = random.Random(f"{dice_seed} {self.api.runtime.database.writer.dialect.name}")
        back_end = self.api.admin.with_key("access:check")
        self.ask = Questions(self.api, self.model, self.world.clients, back_end, self.dice)
        for email in EMAILS:
            self.world.add_user(email)
        for name in GROUPS:
            self.world.add_group(name)
        for name in CUSTOM_ROLES:
            self.world.define_role(name, self.some_permissions())
        for kind in ["collection"] * 3 + ["document"] * 7:
            self.world.create(Asker(self.dice.choice(EMAILS)), kind)
        chain = [("user", self.a_user()), *(("group", name) for name in self.dice.sample(GROUPS, 3))]
        for inner, (_, outer) in pairwise(chain):
            self.world.add_members(ROOT, outer, [inner])
        # Chance seldom gives one user two grants of different levels, or one through three groups.
        document = self.a_thing("document")
        self.world.share(ROOT, document, chain[-1:], {"level": "write"})
        self.world.share(ROOT, document, chain[:1], {"level": "read"})
        self.ask.filter(Asker(chain[0][1]), "write")
        for change, times in ((self.join, 4), (self.share, 12), (self.move, 5), (self.add_key, 2), (self.set_roles, 2)):
            for _ in range(times):
                change()

    def some_permissions(self):
        chosen = [word for word in ORDINARY if self.dice.random() < 0.6]
        return chosen + [word for word in RARER_PERMISSIONS if self.dice.random() < 0.3]

    def a_user(self):
        return self.dice.choice([email for email in self.model.users if email != ROOT.email])

    def a_thing(self, kind=None):
        """Now and then one that was deleted."""
        known = [thing for thing in self.model.things if kind in (None, thing.kind)]
        return self.dice.choice((self.dice.random() < 0.95 and self.model.existing(kind)) or known)

    def an_actor(self, permission, thing=None, level="read"):
        """Mostly one who may, and otherwise one who nearly may."""
        everyone = list(self.world.clients)
        able = [one for one in everyone if not self.model.refusal(one, permission, thing, level)]
        near = [one for one in everyone if thing and rank(self.model.level(one, thing)) >= rank(level) - 1]
        unable = [one for one in near if one not in able]
        if self.dice.random() < 0.75:
            return self.dice.choice([one for one in able if one != ROOT] or [ROOT])
        return self.dice.choice(unable or everyone)

    def some_subjects(self, *more, preferring=()):
        known = [*(("user", email) for email in self.model.users), *(("group", name) for name in self.model.groups)]
        choices = sorted(preferring) if preferring and self.dice.random() < 0.8 else [*known, *more]
        return self.dice.sample(choices, min(len(choices), self.dice.choice([1, 1, 2])))

    @rule()
    def a_change_of_any_kind(self):
        """Hypothesis leaves rules out of each run, and its first run repeats the first rule by name: this one."""
        often = [self.share, self.share, self.join, self.leave, self.move, self.unshare, self.pass_time]
        seldom = [self.replace_user, self.switch_user, self.redefine_role, self.set_roles, self.add_key]
        seldom += [self.replace_group, self.create, self.edit, self.delete, self.transfer]
        self.dice.choice(often * 2 + seldom)()

    @rule()
    def replace_user(self):
        """The same address comes back, and must inherit nothing."""
        email = self.a_user()
        self.world.delete_user(email, self.dice.choice(list(self.model.users)))
        if email not in self.model.users:
            self.world.add_user(email)

    @rule()
    def switch_user(self):
        inactive = [email for email, user in self.model.users.items() if not user.active]
        self.world.set_active(inactive[0] if inactive else self.a_user(), bool(inactive))

    @rule()
    def redefine_role(self):
        self.world.define_role(self.dice.choice(CUSTOM_ROLES), self.some_permissions())

    @rule()
    def set_roles(self):
        """Often of a user who has a key, which must lose whatever its owner loses."""
        choices = [["user"], ["r1"], ["r2"], ["r1", "r2"], ["user", "r1"], ["admin"], []]
        with_keys = [one.email for one in self.world.clients if one.scopes and one.email != ROOT.email]
        self.world.set_roles(self.dice.choice([self.a_user(), *with_keys]), self.dice.choice(choices))

    @rule()
    def add_key(self):
        email = self.dice.choice(list(self.model.users))
        held = self.model.permissions(Asker(email))
        wanted = self.some_permissions() if self.dice.random() < 0.9 else ["admin"]
        if scopes := [word for word in wanted if word in held]:
            self.world.add_key(email, scopes)

    @rule()
    def replace_group(self):
        """Often a nested one, whose members must also lose the groups around it."""
        nested = sorted(name for members in self.model.groups.values() for kind, name in members if kind == "group")
        name = self.dice.choice([*nested, self.dice.choice(GROUPS)])
        self.world.delete_group(self.an_actor("groups:manage"), name)
        self.world.add_group(name)

    @rule()
    def join(self):
        subjects = self.some_subjects()
        self.world.add_members(self.an_actor("groups:manage"), self.dice.choice(GROUPS), subjects)

    @rule()
    def leave(self):
        group = self.dice.choice([name for name in GROUPS if self.model.groups[name]] or GROUPS)
        subjects = self.some_subjects(preferring=self.model.groups[group])
        self.world.remove_members(self.an_actor("groups:manage"), group, subjects)

    @rule()
    def create(self):
        kind = self.dice.choice(["document", "document", "collection"])
        collection = self.a_thing("collection") if kind == "document" and self.dice.random() < 0.7 else None
        self.world.create(self.an_actor("documents:write", collection, "write"), kind, collection)

    @rule()
    def edit(self):
        thing = self.a_thing()
        self.world.edit(self.an_actor("documents:write", thing, "write"), thing)

    @rule()
    def move(self):
        document = self.a_thing("document")
        if document.collection and self.dice.random() < 0.5:
            self.world.move(self.an_actor("documents:write", document, "manage"), document, None)
        else:
            actor = self.dice.choice([ROOT, self.an_actor("documents:write", document, "owner")])
            self.world.move(actor, document, self.a_thing("collection"))

    @rule()
    def delete(self):
        thing = self.a_thing()
        self.world.delete(self.an_actor("documents:write", thing, "owner"), thing)

    @rule()
    def share(self):
        thing = self.a_thing(self.dice.choice(["document", "collection"]))
        soon = self.model.now + timedelta(seconds=self.dice.randint(1, LONGEST_GRANT_SECONDS))
        terms = self.dice.choice([{}, *({"level": level} for level in LEVELS[:3])])
        terms |= self.dice.choice([{}, {}, {"expires_at": None}, {"expires_at": soon}, {"expires_at": soon}])
        subjects = self.some_subjects(EVERYONE, preferring=thing.grants if self.dice.random() < 0.3 else ())
        self.world.share(self.an_actor("documents:share", thing, "manage"), thing, subjects, terms)

    @rule()
    def unshare(self):
        thing = self.dice.choice([thing for thing in self.model.existing() if thing.grants] or self.model.things)
        subjects = self.some_subjects(EVERYONE, preferring=thing.grants)
        holders = [one for one in self.world.clients if ("user", one.email) in subjects]
        actor = self.dice.choice([*holders, self.an_actor("documents:share", thing, "manage")])
        self.world.unshare(actor, thing, subjects)

    @rule()
    def transfer(self):
        thing = self.a_thing()
        self.world.transfer(self.an_actor("documents:share", thing, "owner"), thing, self.a_user())

    @rule()
    def pass_time(self):
        self.world.pass_time(self.dice.choice([1, 2]))

    @invariant()
    def answers_agree(self):
        """Asks where the model says that a level has changed, and where anything else has."""
        model, seen = self.model, self.seen
        pairs = [(asker, thing) for asker in self.world.clients for thing in model.things]
        self.seen = {pair: (model.level(*pair), model.paths(*pair), model.permissions(pair[0])) for pair in pairs}
        changed = [pair for pair in pairs if pair in seen and seen[pair] != self.seen[pair]]
        new_level = [pair for pair in changed if pair[1].kind == "document" and seen[pair][0] != self.seen[pair][0]]
        for candidates in filter(None, (new_level, changed or pairs)):
            self.ask.about(*self.dice.choice(candidates))
        self.ask.on_behalf(self.an_actor("access:check"), self.a_user(), self.a_thing("document"))

    def teardown(self):
        try:
            # Not after a failure, which a second one would only hide.
            if self.seen and sys.exception() is None:
                self.ask.about_everything()
                self.world.pass_time(LONGEST_GRANT_SECONDS)
                self.answers_agree()
                self.try_each_change_from_one_level_below()
                self.world.set_active(self.a_user(), False)
                self.answers_agree()
                self.ask.about_every_audience()
                self.try_what_chance_seldom_does()
        finally:
            note("\n".join(self.world.history))

    def try_what_chance_seldom_does(self):
        """A mere reader of a collection adds to it and lists it, then holds two grants of different levels."""
        world, newcomer = self.world, Asker("newcomer@example.com")
        world.add_user(newcomer.email)
        world.create(ROOT, "collection")
        world.create(ROOT, "document", self.model.things[-1])
        collection, document = self.model.things[-2:]
        world.share(ROOT, collection, [("user", newcomer.email)], {})
        world.create(newcomer, "document", collection)
        self.ask.contents(newcomer, collection, "write")
        world.share(ROOT, collection, [EVERYONE], {"level": "write"})
        self.ask.check(newcomer, document, "write")

    def try_each_change_from_one_level_below(self):
        world, email = self.world, self.a_user()
        changes = [
            (None, "write", world.edit),
            ("collection", "write", lambda asker, thing: world.create(asker, "document", thing)),
            (None, "manage", lambda asker, thing: world.share(asker, thing, [EVERYONE], {})),
            (None, "manage", lambda asker, thing: world.unshare(asker, thing, [EVERYONE])),
            (None, "owner", lambda asker, thing: world.transfer(asker, thing, email)),
            ("document", "owner", lambda asker, thing: world.move(asker, thing, self.a_thing("collection"))),
            (None, "owner", world.delete),
        ]
        for kind, needed, change in changes:
            pairs = [
                (asker, thing)
                for asker in world.clients
                if self.model.permissions(asker) >= set(ORDINARY)
                for thing in self.model.existing(kind)
                if rank(self.model.level(asker, thing)) == rank(needed) - 1
            ]
            if pairs:
                change(*self.dice.choice(pairs))


def test_every_answer_agrees_with_the_model(api, database_kind, caplog):
    caplog.set_level("ERROR", "accessctl.refused")
    now = datetime.now(UTC)
    search = settings(
        max_examples=int(os.environ.get("TEST_RULE_EXAMPLES", EXAMPLES[database_kind])),
        stateful_step_count=40,
        # Shrinking would replay hundreds of worlds. The report lists every change instead.
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    # The clock stands still, so that a grant is also seen at the very moment of its expiry.
    with time_machine.travel(now, tick=False) as traveller:
        machine = seed(int(os.environ.get("TEST_RULE_SEED", 1)))(lambda: AccessRule(api.app, traveller, now))
        run_state_machine_as_test(machine, settings=search)
