// Passwords, ACL users, TLS, and servers that refuse what the client needs.

#include <chrono>
#include <fstream>
#include <stdexcept>
#include <string>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/redis/fixture.h"

namespace shardcache::test {
namespace {

using absl::StatusCode;
using ::testing::AnyOf;
using ::testing::Each;
using ::testing::HasSubstr;
using ::testing::Not;

std::string with_login(const Server& server, const std::string& login) {
  return server.url().insert(sizeof("redis://") - 1, login + '@');
}

void expect_no_credentials(Replica& replica) {
  Words texts = replica.errors();
  texts.push_back(replica.client->status().ToString());
  texts.push_back(replica.cache->invalidate("k").ToString());
  texts.push_back(redis::to_prometheus(*replica.client, {}));
  EXPECT_THAT(texts, Each(Not(AnyOf(HasSubstr("secret"), HasSubstr("grace")))));
}

// Loads, is read by another, and hears of a DEL.
void expect_working(Replica& replica, Server& server) {
  server.call({"DEL", "t:k"});
  EXPECT_EQ(replica.get("k", "old"), "old");
  EXPECT_TRUE(replica.hits("k"));
  EXPECT_EQ(server.call({"DEL", "t:k"}), "1");
  replica.catch_up();
  EXPECT_EQ(replica.get("k", "new"), "new");
  EXPECT_THAT(replica.errors(), ::testing::IsEmpty());
}

using Access = ServerTest;
SHARDCACHE_ON_EACH_SERVER(Access);

TEST_P(Access, APasswordComesFromTheUrlOrTheOptions) {
  server.call({"CONFIG", "SET", "requirepass", "secret @%"});
  Replica by_url(with_login(server, ":secret%20%40%25"));
  expect_working(by_url, server);
  Replica by_option(server.url(),
                    [](auto& client, auto&) { client.password = "secret @%"; });
  expect_working(by_option, server);

  Replica without(server.url());
  EXPECT_EQ(without.await_error("needs a password"),
            StatusCode::kUnauthenticated);
  Replica wrong(with_login(server, "grace:secret"));
  EXPECT_EQ(wrong.get("k", "own"), "own");
  EXPECT_EQ(wrong.await_error("refused the user name or the password"),
            StatusCode::kUnauthenticated);
  expect_no_credentials(wrong);
}

TEST_P(Access, TheDocumentedAclIsEnough) {
  server.call({"ACL", "SETUSER", "grace", "on", ">secret", "~t:*",
               "+client|tracking", "+set", "+getrange", "+pttl", "+del",
               "+eval"});
  Replica a(with_login(server, "grace:secret"));
  expect_working(a, server);
}

TEST_P(Access, AForbiddenKeyIsReportedAndTheNextGetTriesAgain) {
  server.call(
      {"ACL", "SETUSER", "grace", "on", ">secret", "~other:*", "+@all"});
  Replica a(with_login(server, "grace:secret"));
  EXPECT_EQ(a.get("k", "one"), "one");
  EXPECT_EQ(a.get("k", "two"), "two");
  EXPECT_EQ(a.await_error("NOPERM"), StatusCode::kPermissionDenied);
  EXPECT_EQ(a.cache->invalidate("k").code(), StatusCode::kPermissionDenied);
  expect_no_credentials(a);

  server.call({"ACL", "SETUSER", "grace", "~t:*"});
  EXPECT_EQ(a.get("k", "three"), "three");
  EXPECT_TRUE(a.hits("k"));
}

TEST_P(Access, WithoutTrackingNothingIsCached) {
  server.call(
      {"ACL", "SETUSER", "grace", "on", ">secret", "~*", "+@all", "-client"});
  Server without_client(GetParam(), {"--rename-command", "CLIENT", ""});
  for (const std::string& url :
       {with_login(server, "grace:secret"), without_client.url()}) {
    Replica a(url);
    EXPECT_EQ(a.get("k", "one"), "one");
    EXPECT_EQ(a.get("k", "two"), "two");
    EXPECT_EQ(a.await_error("refused CLIENT TRACKING"),
              StatusCode::kFailedPrecondition);
    EXPECT_EQ(a.client->status().code(), StatusCode::kFailedPrecondition);
    expect_no_credentials(a);
  }
}

// Such a server agrees to CLIENT TRACKING and never announces anything. Its
// error quotes the password.
TEST_P(Access, WithoutResp3NothingIsCached) {
  Server old(GetParam(), {"--rename-command", "HELLO", ""});
  Replica a(with_login(old, "grace:secret"));
  EXPECT_EQ(a.get("k", "one"), "one");
  EXPECT_EQ(a.get("k", "two"), "two");
  EXPECT_EQ(a.await_error("refused HELLO 3"), StatusCode::kFailedPrecondition);
  expect_no_credentials(a);
}

TEST_P(Access, AMissingDatabaseIsReported) {
  Replica a(server.url() + "/999");
  EXPECT_EQ(a.await_error("cannot select the database"),
            StatusCode::kUnavailable);
}

// Self-signed, so each is its own authority.
class Certificates {
 public:
  Certificates() {
    std::ofstream(folder_.path("config"))
        << "[req]\ndistinguished_name=name\n[name]\n";
    make("name", "DNS:cache.test");
    make("address", "IP:127.0.0.1");
    make("client", "DNS:client.test");
  }
  std::string cert(const std::string& name) const {
    return folder_.path(name + ".crt");
  }
  std::string key(const std::string& name) const {
    return folder_.path(name + ".key");
  }

 private:
  void make(const std::string& name, const std::string& subject) {
    Process openssl({"openssl",
                     "req",
                     "-config",
                     folder_.path("config"),
                     "-x509",
                     "-newkey",
                     "ec",
                     "-pkeyopt",
                     "ec_paramgen_curve:prime256v1",
                     "-nodes",
                     "-days",
                     "2",
                     "-subj",
                     "/O=" + name,
                     "-addext",
                     "subjectAltName=" + subject,
                     "-keyout",
                     key(name),
                     "-out",
                     cert(name)},
                    folder_.path("log"));
    await("openssl", [&] { return openssl.has_ended(); });
    if (!openssl.has_succeeded())
      throw std::runtime_error(read_file(folder_.path("log")));
  }

  TempFolder folder_;
};

// The test program resolves cache.test and other.test to 127.0.0.1.
class Tls : public FlavorTest {
 protected:
  Words options(const std::string& name) const {
    return {"--tls-cert-file",    files.cert(name),
            "--tls-key-file",     files.key(name),
            "--tls-ca-cert-file", files.cert("client"),
            "--tls-auth-clients", "no"};
  }
  // Opens a TLS port beside the plain one, and returns ":port".
  static std::string listen(Server& server) {
    const std::string port = std::to_string(free_port());
    server.call({"CONFIG", "SET", "tls-port", port});
    return ':' + port;
  }
  static Replica::Tweak with(const redis::TlsOptions& tls) {
    return [tls](auto& client, auto&) { client.tls = tls; };
  }

  Certificates files;
};
SHARDCACHE_ON_EACH_SERVER(Tls);

TEST_P(Tls, TheCertificateAndTheHostNameAreVerified) {
  Server server(GetParam(), options("name"));
  const std::string port = listen(server);
  const std::string ca = files.cert("name");
  Replica good("rediss://cache.test" + port, with({ca}));
  expect_working(good, server);
  const std::string large(1'000'000, 'x');
  good.get("large", large);
  Replica renamed("rediss://127.0.0.1" + port,
                  with({ca, "", "", "cache.test"}));
  EXPECT_TRUE(renamed.get("large", "unused") == large);

  server.call({"CONFIG", "RESETSTAT"});
  const auto expect_untrusted = [&](const std::string& host,
                                    const redis::TlsOptions& tls) {
    Replica replica("rediss://grace:secret@" + host + port, with(tls));
    EXPECT_EQ(replica.await_error("certificate is not trusted"),
              StatusCode::kUnauthenticated);
    EXPECT_EQ(replica.get("k", "own"), "own");
  };
  expect_untrusted("cache.test", {});
  expect_untrusted("cache.test", {files.cert("client")});
  expect_untrusted("other.test", {ca});
  expect_untrusted("127.0.0.1", {ca});
  expect_untrusted("cache.test", {ca, "", "", "other.test"});
  // The password has not been sent.
  EXPECT_THAT(server.call({"INFO", "errorstats"}), Not(HasSubstr("WRONGPASS")));

  Replica careless("rediss://other.test" + port, with({"", "", "", "", false}));
  expect_working(careless, server);
}

TEST_P(Tls, AClientShowsItsCertificate) {
  Server server(GetParam(), options("address"));
  server.call({"CONFIG", "SET", "tls-auth-clients", "yes"});
  const std::string url = "rediss://127.0.0.1" + listen(server);
  Replica known(url, with({files.cert("address"), files.cert("client"),
                           files.key("client")}));
  expect_working(known, server);
  Replica unknown(url, with({files.cert("address")}));
  EXPECT_FALSE(unknown.cache->invalidate("k").ok());
}

TEST_P(Tls, AClustersNodesMayBearTheNameInTheUrl) {
  Words secure = options("name");
  secure.insert(secure.end(), {"--tls-ca-cert-file", files.cert("name"),
                               "--tls-cluster", "yes"});
  Cluster cluster(GetParam(), secure);
  const std::string setting =
      cluster.node(0).call({"CONFIG", "GET", "tls-port"});
  Replica a("rediss://cache.test:" + setting.substr(setting.find(' ') + 1),
            with({files.cert("name")}));
  for (int key = 0; key < 20; ++key) a.get(std::to_string(key), "row");
  EXPECT_EQ(a.stats().unleased_loads, 0U);
  // One by the name, and three by the addresses that the cluster announces.
  EXPECT_EQ(a.client->stats().connections, 4U);
}

TEST_P(Tls, AFileThatCannotBeUsedIsNamed) {
  const Server server(GetParam(), options("name"));
  const std::string url = "rediss://127.0.0.1:" + std::to_string(server.port());
  const auto expect_refused = [&](const std::string& field,
                                  const redis::TlsOptions& tls) {
    EXPECT_THAT([&] { Replica(url, with(tls)); },
                ::testing::ThrowsMessage<std::invalid_argument>(
                    HasSubstr(field + " must be")));
  };
  expect_refused("tls.ca_file", {files.cert("absent")});
  expect_refused("tls.ca_file", {files.key("name")});
  expect_refused("tls.cert_file", {"", "", files.key("client")});
  expect_refused("tls.key_file", {"", files.cert("client")});
  expect_refused("tls.key_file", {"", files.cert("client"), files.key("name")});
}

}  // namespace
}  // namespace shardcache::test
