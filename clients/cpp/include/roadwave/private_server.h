// Starts a server that only this program uses.
#pragma once

#include <memory>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
namespace roadwave {

/// Runs `roadwave serve` on a private Unix socket. The server stops when this object or this program ends.
class PrivateServer {
public:
    /// Runs `program serve arguments...` and waits until the server is ready. Its log goes to standard error.
    /// If the server does not start, this throws Error with the server's own message.
    explicit PrivateServer(const std::vector<std::string>& arguments, const std::string& program = "roadwave",
                           double timeout_s = 900);
    ~PrivateServer();

    /// Returns the address to put in ClientOptions.
    std::string address() const;

private:
    /// The server's process.
    struct Child;
    std::unique_ptr<Child> child_;
};

}  // namespace roadwave
#pragma GCC visibility pop
