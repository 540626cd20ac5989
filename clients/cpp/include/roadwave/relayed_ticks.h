// The ticks of a run whose TraCI client does not say when it steps.
#pragma once

#include <functional>

#include "roadwave/client.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// Asks for the tick that holds now, or for the client's latest if that lags. It never holds the client's clock back,
/// and its ticks list no nodes, so give its Follower `radios_by_name`.
class RelayedTicks : public TickSource {
public:
    /// `now_ns` gives the present on SUMO's clock.
    RelayedTicks(Client client, std::function<std::int64_t()> now_ns);

    /// What to add to a simulator's clock, which is at `now_ns`, to have SUMO's: its begin, and any lead of over a step.
    static std::int64_t offset_ns(const Client& client, std::int64_t now_ns);

    void request(const std::optional<TableQuery>& query) override { query_ = query; }
    std::optional<Tick> take() override;
    std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) override;

private:
    const Client client_;
    const std::function<std::int64_t()> now_ns_;
    std::optional<TableQuery> query_;
};

/// The channel of a relay on this machine.
struct Relay {
    std::string address, run;
};

/// Those of `roadwave-sumo` or `roadwave serve` to which this process has a TraCI connection.
std::vector<Relay> find_relays();

}  // namespace roadwave
#pragma GCC visibility pop
