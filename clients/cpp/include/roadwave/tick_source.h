// The source of a Follower's ticks, such as a server's stream or a recording.
#pragma once

#include <memory>

#include "roadwave/link_table.h"

#pragma GCC visibility push(default)
namespace roadwave {

/// A tick is the scene at one time. This record says how a tick differs from the previous tick.
struct Tick {
    std::int64_t t_ns = 0;
    /// The time of the next tick. It is unset if another program owns the clock and has not yet chosen that time.
    std::optional<std::int64_t> next_t_ns;
    /// The time at which the scenario begins. Only the first tick of a stream has it.
    std::optional<std::int64_t> begin_t_ns;
    /// The ids of the nodes that have left the scene.
    std::vector<std::string> left;
    /// The nodes that have entered the scene. A node that returns from a teleport is listed again.
    std::vector<Node> arrived;
    /// The nodes whose position, elevation, heading, size or speed has changed.
    std::vector<Node> updated;
    /// The tick's links. The pointer is null unless the request had a query.
    std::shared_ptr<const LinkTable> table;
};

class TickSource {
public:
    virtual ~TickSource() = default;

    /// Starts to fetch the next tick, with a table if there is a query. Call `take` once after each request.
    virtual void request(const std::optional<TableQuery>& query) = 0;
    /// Waits for the requested tick. Returns nothing if the scenario has ended.
    virtual std::optional<Tick> take() = 0;
    /// Fetches the table of a tick that came without a table, or whose table lacks links that are now needed.
    virtual std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) = 0;
};

}  // namespace roadwave
#pragma GCC visibility pop
