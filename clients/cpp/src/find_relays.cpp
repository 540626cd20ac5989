// Reads the notes that a relay leaves for its clients, as docs/relay.md describes them.

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "roadwave/relayed_ticks.h"

namespace roadwave {
namespace {

/// Zero if it is not an Internet socket.
int port_of(int descriptor, int (*get_address)(int, sockaddr*, socklen_t*)) {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    if (get_address(descriptor, reinterpret_cast<sockaddr*>(&address), &size) != 0) return 0;
    if (address.ss_family == AF_INET) return ntohs(reinterpret_cast<sockaddr_in*>(&address)->sin_port);
    return address.ss_family == AF_INET6 ? ntohs(reinterpret_cast<sockaddr_in6*>(&address)->sin6_port) : 0;
}

}  // namespace

std::vector<Relay> find_relays() {
    const std::string folder = "/tmp/roadwave-relays-" + std::to_string(getuid());
    std::vector<Relay> relays;
    struct stat facts {};
    if (lstat(folder.c_str(), &facts) != 0 || !S_ISDIR(facts.st_mode) || facts.st_uid != getuid() || facts.st_mode & 022) {
        return relays;
    }
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/fd", ignored)) {
        const int descriptor = std::atoi(entry.path().filename().c_str());
        const int theirs = port_of(descriptor, getpeername), ours = port_of(descriptor, getsockname);
        std::ifstream note(folder + "/" + std::to_string(theirs) + "-" + std::to_string(ours));
        if (Relay relay; std::getline(note, relay.address) && std::getline(note, relay.run)) relays.push_back(relay);
    }
    return relays;
}

}  // namespace roadwave
