"""Shows a log to the real fail2ban, on the log's own clock, and prints the lines that get through.

Usage: jail.py CONFIG_FOLDER <LOG, with each line dated in seconds since the epoch.
"""

import re
import sys

from fail2ban.client.configurator import Configurator
from fail2ban.server.mytime import MyTime
from fail2ban.server.observer import Observers, ObserverThread
from fail2ban.server.server import Server
from fail2ban.server.transmitter import Transmitter

SKIPPED = {"start", "addlogpath", "addaction", "action", "logtarget", "syslogsocket", "dbfile"}


class Observer(ObserverThread):
    """Does at once what its thread would do a moment later."""

    def add(self, event, *arguments):
        getattr(self, event)(*arguments)

    def add_timer(self, *_):
        pass


def configured_jail(folder):
    reader = Configurator()
    reader.setBaseDir(folder)
    reader.readAll()
    reader.getOptions()
    reader.convertToProtocol(allow_no_files=True)
    server = Server()
    server.setDatabase(":memory:")
    for command in reader.getConfigStream():
        if SKIPPED.isdisjoint(word for word in command[:3] if isinstance(word, str)):
            status, answer = Transmitter(server).proceed(command)
            assert status == 0, (command, answer)
    jail = server._Server__jails["sshd"]
    jail.isAlive = lambda: True
    return jail


def main():
    jail = configured_jail(sys.argv[1])
    Observers.Main = Observer()
    bans = jail.actions.banManager
    on_its_way = None
    for line in sys.stdin:
        now = float(line.split()[0])
        MyTime.setTime(now)
        jail.database.purge()
        jail.filter.failManager.cleanup(now)
        bans.unBanList(now + 0.001)
        address = re.findall(r"\d+\.\d+\.\d+\.\d+", line)[-1]
        is_dropped = address in map(str, bans.getBanList())
        # A client sends its password right behind its name, before a ban can act.
        if not is_dropped or address == on_its_way:
            print(line, end="")
        on_its_way = address if not is_dropped and "Invalid user" in line else None
        if not is_dropped:
            jail.filter.processLineAndAdd(line.rstrip())
            jail.actions._Actions__checkBan()


main()
