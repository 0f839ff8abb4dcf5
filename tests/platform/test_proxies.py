"""What proxies do to requests: first by their headers alone, then with the real programs."""

import re
import ssl
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urljoin

import httpx
import pytest
from starlette.testclient import TestClient

from app.main import create_app
from app.settings import Settings
from tests.forms.support import Tab
from tests.harness import Server, free_port, thorough, until
from tests.platform.programs import listening, program, recipe
from tests.support import DESIGN, Trial, make_key, ok, refused

COHORT = {"level": 1, "patients": 3, "dlts": 0}


@pytest.mark.parametrize(
    ("tag", "status"),
    [
        *((tag, 201) for tag in ['"1-gzip"', 'W/"1-br"', '"1-zstd"', '"1--gzip"', '"7", "1;gzip"']),
        *((tag, 412) for tag in ['"2-gzip"', '"11-gzip"', '"1-2"', '"-gzip"', '"*-gzip"']),
    ],
)
def test_if_match_takes_an_etag_as_proxies_rewrite_it(api, tag, status):
    assert Trial(api).cohort(headers={"If-Match": tag}, **COHORT).status_code == status


def assert_keeps_its_address(http):
    """Follow what replies point to, as a browser would, and never leave the base URL."""
    base = str(http.base_url).rstrip("/") + "/"

    def follow(reply, link):
        target = urljoin(str(reply.url), link)
        assert target.startswith(base)
        return http.get(target).raise_for_status()

    created = http.post("/v1/trials", json={"design": DESIGN})
    trial = follow(created, created.headers["location"])
    redirect = http.get("/v1/trials/?limit=1", follow_redirects=False)
    assert len(follow(redirect, redirect.headers["location"]).json()["items"]) == 1
    assert f"curl {base}v1/simulations" in http.get("/").text
    for page in map(http.get, ["/", "/docs"]):
        links = re.findall(r"""(?:href=|src=|url: )["']((?!data:|#)[^"']+)""", page.text)
        assert len([follow(page, link) for link in links if "/report" not in link]) >= 2
    server = ok(http.get("/openapi.json")).get("servers", [{"url": ""}])[0]["url"]
    assert urljoin(base, f"{server}/") == base
    head = http.head(trial.url)
    assert (head.status_code, head.content, "etag" in head.headers) == (200, b"", True)
    ok(
        http.post(f"{trial.url}/cohorts", json=COHORT, headers={"If-Match": trial.headers["etag"]}),
        201,
    )
    assert_takes_only_its_own_forms(http, base, trial.json()["id"])
    return trial.headers["etag"]


def assert_takes_only_its_own_forms(http, base, trial_id):
    """By `Origin` alone, which depends on what the proxy passes on."""
    form = Tab.open(http, f"{base}trials/{trial_id}").follow("Void")
    own = re.match("https?://[^/]+", base)[0]
    for origin, status in ("https://example.org", 403), (own, 200):
        reply = form.send("Continue", headers={"Origin": origin}, reason="Twice", step="confirm")
        assert reply.status_code == status
    assert (str(reply.url).startswith(base), "Voided: Twice" in reply.text) == (True, True)


@pytest.mark.parametrize(
    ("setting", "header", "stripped"),
    [("dose/", "/other", True), ("/dose", "", False), ("", "/dose/", True), ("", "/dose", False)],
)
def test_a_path_prefix_and_tls_are_kept(sqlite_url, setting, header, stripped):
    app = create_app(Settings(database_url=sqlite_url, worker=False, root_path=setting))

    async def proxy(scope, receive, send):
        if scope["type"] == "http":
            path = scope["path"].removeprefix("/dose" * stripped)
            scope = scope | {"scheme": "http", "path": path}
        await app(scope, receive, send)

    headers = {"X-Forwarded-Proto": "https", "X-Forwarded-Prefix": header}
    with TestClient(proxy, base_url="https://localhost/dose", headers=headers) as http:
        refused(http.get("/v1/trials"), 401)
        http.headers.update(make_key(sqlite_url, "edc", "statistician"))
        assert_keeps_its_address(http)


@pytest.mark.parametrize("prefix", ["//example.org", "/a/../b", "/'</script>", "/\\example.org"])
def test_a_prefix_that_is_no_plain_path_is_ignored(api, prefix):
    assert "url: '/openapi.json'" in api.get("/docs", headers={"X-Forwarded-Prefix": prefix}).text


def test_a_prefix_cannot_pass_a_trial_off_as_a_public_route(api):
    path = Trial(api, id="healthz").path
    assert ok(api.get(path, headers={"X-Forwarded-Prefix": "/v1/trials"})) == ok(
        api.get("/healthz")
    )
    refused(api.get(path, headers={"X-Forwarded-Prefix": "/v1/tri"}), 401)


def test_head_is_answered_as_get_and_does_not_write(api):
    for path in "/healthz", "/readyz", "/", "/docs", Trial(api).path, "/v1/trials/absent":
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
    assert api.head(f"{Trial(api).path}/close").status_code == 405
    assert 'method="HEAD",route="/healthz"' in api.get("/metrics").text


@pytest.fixture
def service(sqlite_url, tmp_path):
    with Server(sqlite_url, tmp_path, worker=False) as server:
        yield server


@contextmanager
def nginx(folder, locations):
    port = free_port()
    certificate = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=localhost"
    files = ["-keyout", "key.pem", "-out", "cert.pem"]
    subprocess.run([program("openssl"), *certificate.split(), *files], cwd=folder, check=True)
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid nginx.pid; events {{}}
        http {{
            access_log off; {"".join(f"{kind}_temp_path {kind};" for kind in kinds)}
            server {{
                listen 127.0.0.1:{port} ssl; ssl_certificate cert.pem; ssl_certificate_key key.pem;
                {locations}
            }}
        }}""")
    command = program("nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"
    with listening(port, folder, *command):
        yield f"https://localhost:{port}", ssl.create_default_context(cafile=folder / "cert.pem")


def client(address, service, trusted=True):
    key = make_key(service.database_url, "edc", "statistician")
    return httpx.Client(base_url=address, headers=key, verify=trusted, trust_env=False, timeout=60)


def test_a_bare_nginx_is_not_local_and_the_docs_recipe_works(sqlite_url, tmp_path):
    program("nginx")
    with Server(sqlite_url, tmp_path, worker=False) as service:
        bare = f"location / {{ proxy_pass {service.url}; proxy_http_version 1.0; }}"
        documented = recipe("proxy_pass").replace(":8000", f":{service.port}")
        with nginx(tmp_path, bare + documented) as (address, trusted):
            ok(service.http.get("/v1/trials"))
            for path in "/v1/trials", "/dose/v1/trials":
                refused(httpx.get(address + path, verify=trusted, trust_env=False), 401)
            with client(f"{address}/dose", service, trusted) as http:
                assert_keeps_its_address(http)


@thorough
def test_the_docs_caddy_recipe_works(service, tmp_path):
    port = free_port()
    site = recipe("reverse_proxy").replace(":8000", f":{service.port}")
    offline = "admin off", "local_certs", "skip_install_trust", "auto_https disable_redirects"
    options = "\n".join(["{", *offline, "default_bind 127.0.0.1", "}\n"])
    (tmp_path / "Caddyfile").write_text(
        options + site.replace("dose.example.org", f"localhost:{port}")
    )
    with listening(port, tmp_path, program("caddy"), "run", "--config", "Caddyfile"):
        trusted = ssl.create_default_context(
            cafile=tmp_path / "caddy/pki/authorities/local/root.crt"
        )
        address = f"https://localhost:{port}"

        def without_key():
            with suppress(httpx.ConnectError):  # until its certificate is made
                return httpx.get(f"{address}/v1/trials", verify=trusted, trust_env=False)

        refused(until(without_key), 401)
        with client(address, service, trusted) as http:
            assert_keeps_its_address(http)


@thorough
def test_apache_with_compression_works(service, tmp_path):
    port = free_port()
    modules = "mpm_event", "authz_core", "proxy", "proxy_http", "filter", "deflate", "headers"
    lines = [
        *(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so" for name in modules),
        *(f"Listen 127.0.0.1:{port}", "ServerName localhost", "ErrorLog errors", "PidFile pid"),
        f"ProxyPass /dose/ {service.url}/",
        "RequestHeader set X-Forwarded-Prefix /dose",
        "SetOutputFilter DEFLATE",
    ]
    (tmp_path / "httpd.conf").write_text("\n".join(lines))
    with listening(port, tmp_path, program("apache2"), "-X", "-d", tmp_path, "-f", "httpd.conf"):
        address = f"http://127.0.0.1:{port}/dose"
        refused(httpx.get(f"{address}/v1/trials", trust_env=False), 401)
        with client(address, service) as http:
            assert assert_keeps_its_address(http) == '"1-gzip"'
