"""A TCP proxy on loopback, in front of a test's own database, that can be made to fail."""

import socket
import threading
from contextlib import suppress

from sqlalchemy import make_url


class Relay:
    """Passes bytes both ways. A connection that falls silent stays open, and never speaks again."""

    def __init__(self, url):
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=200)
        self.port = self._listener.getsockname()[1]
        plain = make_url(url).set(host="127.0.0.1", port=self.port, query={"sslmode": "disable"})
        self.url = plain.render_as_string(hide_password=False)
        self.is_silent = False
        self._sockets, self._silenced, self._awaited = [], set(), []
        self.lead_to(url)

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *_):
        for each in self._listener, *self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def lead_to(self, url):
        """New connections go to this server. Those that are open stay where they are."""
        self._target = make_url(url).host, make_url(url).port or 5432

    def fall_silent(self):
        self.is_silent = True
        self._silenced.update(self._sockets)

    def fall_silent_at(self, *words, delivered):
        """Fall silent once a client has sent these in turn. The last may still reach the server."""
        self._awaited, self._delivers_last = list(words), delivered

    def recover(self):
        self.is_silent = False

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                self._sockets.append(client)
                if self.is_silent:
                    continue
                try:
                    server = socket.create_connection(self._target)
                except OSError:
                    client.close()
                    continue
                self._sockets.append(server)
                for ends in (client, server), (server, client):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _is_the_last_awaited(self, data):
        if not self._awaited or self._awaited[0] not in data:
            return False
        del self._awaited[0]
        return not self._awaited

    def _pass_on(self, source, sink):
        with suppress(OSError):
            while (data := source.recv(65536)) and source not in self._silenced:
                if self._is_the_last_awaited(data):
                    self.fall_silent()
                    if not self._delivers_last:
                        return
                sink.sendall(data)
        if source not in self._silenced:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
