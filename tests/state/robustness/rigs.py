"""Three ways to run Muster, and the faults that befall each. Every fault mends what it breaks."""

import resource
import time
import uuid
from contextlib import contextmanager

from muster.region.store import save_region
from tests.state.robustness.clients import REGION
from tests.state.robustness.launcher import FROZEN_SECONDS, Launcher
from tests.state.robustness.power import Disk


class Site:
    """What all rigs share: the region, a disk for SQLite's logs, and the launcher of servers."""

    def __init__(self, folder):
        save_region(REGION, folder / "region")
        (folder / "disk").mkdir()
        self.disk = Disk(folder / "disk", folder)
        self.launcher = Launcher(folder / "region", self.disk.environment)

    def close(self):
        self.launcher.close()


class Rig:
    """Servers on a fresh log. `FAULTS` names the methods that are faults. Each takes a `random.Random`."""

    REPLICAS = 1

    def __init__(self, site, state, bug):
        self.state = state
        self.replicas = []
        self.errors = []
        self._site = site
        self._bug = bug

    def start(self):
        for _ in range(self.REPLICAS):
            self.replicas.append(self._site.launcher.start(self.state, self._bug))

    def stop(self):
        for replica in self.replicas:
            replica.kill()
            self.errors += replica.errors

    def kill(self, chance):
        with self._dead(chance.randrange(self.REPLICAS)):
            pass

    @contextmanager
    def _dead(self, place):
        self.replicas[place].kill()
        self.errors += self.replicas[place].errors
        yield
        self.replicas[place] = self._site.launcher.start(self.state, self._bug)


class OnSqlite(Rig):
    FAULTS = ("kill", "fill_disk", "cut_power")

    def __init__(self, site, bug=""):
        site.disk.empty()
        super().__init__(site, str(site.disk.root / uuid.uuid4().hex), bug)

    def fill_disk(self, chance):
        """Either at once, or in the middle of some write to come. Sometimes the server dies before there is room."""
        pid = self.replicas[0].process.pid
        used_bytes = (self._site.disk.root / self.state / "log.sqlite3-wal").stat().st_size
        room_bytes = chance.choice([1, used_bytes + chance.randrange(50_000)])
        usual = resource.prlimit(pid, resource.RLIMIT_FSIZE, (room_bytes, resource.RLIM_INFINITY))
        time.sleep(chance.uniform(0.1, 0.3))
        if chance.random() < 0.3:
            self.kill(chance)
        else:
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)

    def cut_power(self, chance):
        with self._dead(0):
            self._site.disk.cut_power(chance)


class OnOnePostgres(Rig):
    """`postgres` must be this rig's alone, and flush as usual."""

    FAULTS = ("cut_power",)

    def __init__(self, site, postgres, bug=""):
        super().__init__(site, postgres.address("postgres"), bug)
        self._postgres = postgres
        postgres.crash()
        self._disk = Disk(postgres.folder / "data", postgres.folder)
        postgres.environment = self._disk.environment
        postgres.start()

    def cut_power(self, chance):
        self._postgres.crash()
        with self._dead(0):
            self._disk.cut_power(chance)
            (self._postgres.folder / "data/postmaster.pid").unlink(missing_ok=True)
            self._postgres.start()


class OnPostgresPair(Rig):
    REPLICAS = 2
    FAULTS = ("kill", "freeze", "crash_primary", "fill_disk", "lose_standby", "promote")

    def __init__(self, site, pair, bug=""):
        super().__init__(site, pair.fresh(), bug)
        self._pair = pair

    def freeze(self, chance):
        process = chance.choice(self.replicas).process
        process.suspend()
        time.sleep(chance.choice([0.1, 0.4, FROZEN_SECONDS + 0.3]))
        process.resume()

    def crash_primary(self, _):
        with self._pair.primary.away():
            pass
        self._pair.primary.wait_for_standby()

    def fill_disk(self, chance):
        """PostgreSQL stops by itself when it cannot write its own log."""
        self._pair.primary.limit_file_size(1)
        time.sleep(chance.uniform(0.05, 0.2))
        self.crash_primary(chance)

    def lose_standby(self, chance):
        with self._pair.standby.away():
            time.sleep(chance.choice([0, 0, 0.3, 2]))
        self._pair.primary.wait_for_standby()

    def promote(self, chance):
        """The standby is cut off a moment before the primary dies, so that there are writes which it lacks."""
        with self._pair.standby.away():
            time.sleep(chance.uniform(0.05, 0.2))
            self._pair.primary.crash()
        self._pair.fail_over()
