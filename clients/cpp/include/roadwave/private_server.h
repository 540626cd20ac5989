// Starts a server of one's own.
#pragma once

#include <memory>
#include <string>
#include <vector>

#pragma GCC visibility push(default)
namespace roadwave {

/// `roadwave serve` on a private Unix socket. It ends with this object, or with this program.
class PrivateServer {
public:
    /// Waits until the server answers; its log goes to standard error. `arguments` follow `roadwave serve`.
    /// Throws Error with the server's own message if it does not start.
    explicit PrivateServer(const std::vector<std::string>& arguments, const std::string& program = "roadwave",
                           double timeout_s = 900);
    ~PrivateServer();

    std::string address() const;

private:
    struct Child;
    std::unique_ptr<Child> child_;
};

}  // namespace roadwave
#pragma GCC visibility pop
