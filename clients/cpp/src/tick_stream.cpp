// StreamTicks, read and unpacked on a thread of its own while the caller works on the tick before.

#include <future>

#include "connection.h"
#include "messages.h"

namespace roadwave {
namespace {

/// Turns the stream's handles back into nodes.
class Roster {
public:
    Tick apply(const v1::TickUpdate& update) {
        Tick tick;
        tick.t_ns = update.t_ns();
        if (update.has_next_t_ns()) tick.next_t_ns = update.next_t_ns();
        if (update.has_begin_t_ns()) tick.begin_t_ns = update.begin_t_ns();
        for (const std::uint32_t handle : update.left()) {
            tick.left.push_back(nodes_.at(handle).id);
            handles_.erase(tick.left.back());
            nodes_.erase(handle);
        }
        for (const v1::Node& message : update.arrived()) {
            handles_[message.id()] = next_handle_;
            tick.arrived.push_back(nodes_[next_handle_++] = read_node(message));
        }
        std::map<std::uint32_t, const Node*> updated;
        for (const v1::Node& message : update.changed()) {
            const std::uint32_t handle = handles_.at(message.id());
            updated[handle] = &(nodes_[handle] = read_node(message));
        }
        std::vector<std::uint32_t> moved, accelerated;
        std::vector<double> poses, z_m, speeds_m_s;
        append_packed(moved, update.moved());
        append_packed(poses, update.poses());
        append_packed(z_m, update.z_m());
        for (std::size_t i = 0; i < moved.size(); ++i) {
            Node& node = nodes_.at(moved[i]);
            node.angle_deg = poses.at(3 * i + 2);
            node.x = poses[3 * i];
            node.y = poses[3 * i + 1];
            if (!z_m.empty()) node.z_m = z_m.at(i);
            updated[moved[i]] = &node;
        }
        append_packed(accelerated, update.accelerated());
        append_packed(speeds_m_s, update.speeds_m_s());
        for (std::size_t i = 0; i < accelerated.size(); ++i) {
            Node& node = nodes_.at(accelerated[i]);
            node.speed_m_s = speeds_m_s.at(i);
            updated[accelerated[i]] = &node;
        }
        for (const auto& entry : updated) tick.updated.push_back(*entry.second);
        return tick;
    }

private:
    std::unordered_map<std::uint32_t, Node> nodes_;
    std::unordered_map<std::string, std::uint32_t> handles_;
    std::uint32_t next_handle_ = 0;
};

class TickStream : public TickSource {
public:
    TickStream(std::shared_ptr<const Connection> connection, std::optional<double> begin_t)
        : connection_(std::move(connection)), begin_t_(begin_t), context_(connection_->open_context()) {}

    ~TickStream() override {
        context_->TryCancel();
        if (pending_.valid()) pending_.wait();
    }

    void request(const std::optional<TableQuery>& query) override {
        pending_ = std::async(std::launch::async, [this, query] { return exchange(query); }).share();
    }

    /// After a failure, every later call gives the same error.
    std::optional<Tick> take() override {
        if (!pending_.valid()) throw Error(Status::failed_precondition, "no tick has been requested");
        const std::chrono::duration<double> timeout(connection_->options.timeout_s);
        if (pending_.wait_for(timeout) == std::future_status::timeout) throw connection_->timed_out();
        return pending_.get();
    }

    std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) override {
        return connection_->link_table(to_s(t_ns), query);
    }

private:
    std::optional<Tick> exchange(const std::optional<TableQuery>& query) {
        if (ended_) return {};
        v1::StreamTicksRequest request;
        if (!stream_) {
            stream_ = connection_->stub->StreamTicks(context_.get());
            request.set_run(connection_->options.run);
            if (begin_t_) request.set_begin_t(*begin_t_);
        }
        request.set_table(query.has_value());
        if (query) write_query(*query, request);
        // A failed write shows in the read that follows, with its cause.
        stream_->Write(request);

        v1::StreamTicksResponse response;
        if (!read(response)) return {};
        Tick tick = roster_.apply(response.tick());
        if (query) {
            TableBuilder builder;
            while (!builder.complete() && read(response)) builder.add(response.table());
            tick.table = builder.finish();
        }
        return tick;
    }

    bool read(v1::StreamTicksResponse& response) {
        if (stream_->Read(&response)) return true;
        ended_ = true;
        connection_->check(stream_->Finish());
        return false;
    }

    const std::shared_ptr<const Connection> connection_;
    const std::optional<double> begin_t_;
    const std::unique_ptr<grpc::ClientContext> context_;
    std::unique_ptr<grpc::ClientReaderWriter<v1::StreamTicksRequest, v1::StreamTicksResponse>> stream_;
    Roster roster_;
    bool ended_ = false;
    std::shared_future<std::optional<Tick>> pending_;
};

}  // namespace

std::unique_ptr<TickSource> open_tick_stream(std::shared_ptr<const Connection> connection,
                                             std::optional<double> begin_t) {
    return std::make_unique<TickStream>(std::move(connection), begin_t);
}

}  // namespace roadwave
