// A relay writes an endpoint file for each TraCI connection, as docs/relay.md describes. The file is named after the
// connection's two ports, and holds the gRPC address and the run's name. This code finds the files of this process.

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>

#include "roadwave/relayed_ticks.h"

namespace roadwave {
namespace {

/// Returns the port of one end of a socket, or zero if the descriptor is not an Internet socket.
/// `get_address` is `getsockname` for the local end, and `getpeername` for the remote end.
int port_of(int descriptor, int (*get_address)(int, sockaddr*, socklen_t*)) {
    sockaddr_storage address{};
    socklen_t size = sizeof address;
    if (get_address(descriptor, reinterpret_cast<sockaddr*>(&address), &size) != 0) return 0;
    if (address.ss_family == AF_INET) return ntohs(reinterpret_cast<sockaddr_in*>(&address)->sin_port);
    if (address.ss_family == AF_INET6) return ntohs(reinterpret_cast<sockaddr_in6*>(&address)->sin6_port);
    return 0;
}

/// Returns whether the path is a real folder that this user owns, and in which no other user can write.
bool is_private_folder(const std::string& path) {
    struct stat status{};
    if (lstat(path.c_str(), &status) != 0) return false;
    const bool others_can_write = status.st_mode & (S_IWGRP | S_IWOTH);
    return S_ISDIR(status.st_mode) && status.st_uid == getuid() && !others_can_write;
}

}  // namespace

std::vector<Relay> find_relays() {
    const std::string folder = "/tmp/roadwave-relays-" + std::to_string(getuid());
    if (!is_private_folder(folder)) return {};

    std::vector<Relay> relays;
    std::error_code ignored;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/fd", ignored)) {
        const int descriptor = std::atoi(entry.path().filename().c_str());
        const int remote_port = port_of(descriptor, getpeername);
        const int local_port = port_of(descriptor, getsockname);
        std::ifstream endpoint_file(folder + "/" + std::to_string(remote_port) + "-" + std::to_string(local_port));
        Relay relay;
        std::getline(endpoint_file, relay.address);
        std::getline(endpoint_file, relay.run);
        if (endpoint_file) relays.push_back(relay);
    }
    return relays;
}

}  // namespace roadwave
