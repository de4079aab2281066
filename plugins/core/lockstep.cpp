#include "core/lockstep.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <cstring>

namespace quadfail {
namespace {

const char* socket_path() { return std::getenv("QUADFAIL_SOCKET"); }

bool readable(int socket, double timeout) {
  using Clock = std::chrono::steady_clock;
  const auto start = Clock::now();
  pollfd wanted{socket, POLLIN, 0};
  do {
    if (poll(&wanted, 1, 100) > 0) return true;
  } while (std::chrono::duration<double>(Clock::now() - start).count() < timeout);
  return false;
}

}  // namespace

void give_up(const std::string& reason) {
  std::fprintf(stderr, "quadfail_rotors: %s\n", reason.c_str());
  if (socket_path()) std::_Exit(EXIT_FAILURE);
}

std::unique_ptr<Lockstep> Lockstep::claim(double timeout) {
  static std::atomic<bool> claimed{false};
  if (!socket_path() || claimed.exchange(true)) return nullptr;
  return std::make_unique<Lockstep>(socket_path(), timeout);
}

Lockstep::Lockstep(const std::string& path, double timeout)
    : socket_(socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)), timeout_(timeout) {
  sockaddr_un address{};
  address.sun_family = AF_UNIX;
  path.copy(address.sun_path, sizeof address.sun_path - 1);
  if (connect(socket_, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
    give_up("cannot connect to " + path + ": " + std::strerror(errno));
  }
}

Lockstep::~Lockstep() { close(socket_); }

Command Lockstep::exchange(Report report) {
  report.frame = frame_;
  // A send that fails shows below, as the end of the stream.
  TEMP_FAILURE_RETRY(send(socket_, &report, sizeof report, MSG_NOSIGNAL));
  if (!readable(socket_, timeout_)) give_up("no command came within <timeout>");

  Command command{};
  const auto size = TEMP_FAILURE_RETRY(recv(socket_, &command, sizeof command, MSG_TRUNC));
  if (size <= 0) std::_Exit(EXIT_SUCCESS);  // the flight is over
  if (size != sizeof command || command.frame != frame_) {
    give_up("the command for frame " + std::to_string(frame_) + " is out of step");
  }
  ++frame_;
  return command;
}

}  // namespace quadfail
