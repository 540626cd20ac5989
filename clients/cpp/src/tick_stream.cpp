#include "tick_stream.h"

#include <algorithm>
#include <future>

#include "conversions.h"

namespace roadwave {
namespace {

/// Turns the stream's updates into ticks. An update has only the changes, and names a known node by a handle. Handles
/// are numbered from 0, in the order in which the nodes arrived.
class TickDecoder {
public:
    Tick decode(const v1::TickUpdate& update) {
        Tick tick;
        tick.t_ns = update.t_ns();
        if (update.has_next_t_ns()) tick.next_t_ns = update.next_t_ns();
        if (update.has_begin_t_ns()) tick.begin_t_ns = update.begin_t_ns();
        for (const std::uint32_t handle : update.left()) tick.left.push_back(remove_node(handle));
        for (const v1::Node& message : update.arrived()) tick.arrived.push_back(add_node(message));

        UpdatedNodes updated;
        apply_replacements(update, updated);
        apply_moves(update, updated);
        apply_speeds(update, updated);
        for (const auto& [handle, node] : updated) tick.updated.push_back(*node);
        return tick;
    }

private:
    /// The nodes that one update changes, each once, in the order of their handles.
    using UpdatedNodes = std::map<std::uint32_t, const Node*>;

    /// Returns the id of the removed node.
    std::string remove_node(std::uint32_t handle) {
        std::string id = node_by_handle_.at(handle).id;
        handle_by_id_.erase(id);
        node_by_handle_.erase(handle);
        return id;
    }

    const Node& add_node(const v1::Node& message) {
        const std::uint32_t handle = next_handle_++;
        handle_by_id_[message.id()] = handle;
        Node& node = node_by_handle_[handle];
        node = read_node(message);
        return node;
    }

    /// A node that has changed in more than its pose and its speed is sent again in full.
    void apply_replacements(const v1::TickUpdate& update, UpdatedNodes& updated) {
        for (const v1::Node& message : update.changed()) {
            const std::uint32_t handle = handle_by_id_.at(message.id());
            Node& node = node_by_handle_[handle];
            node = read_node(message);
            updated[handle] = &node;
        }
    }

    void apply_moves(const v1::TickUpdate& update, UpdatedNodes& updated) {
        struct Pose {
            double x, y, angle_deg;
        };
        const auto handles = unpack<std::uint32_t>(update.moved());
        const auto poses = unpack<Pose>(update.poses());
        const auto elevations_m = unpack<double>(update.z_m());
        for (std::size_t i = 0; i < handles.size(); ++i) {
            Node& node = node_by_handle_.at(handles[i]);
            const Pose& pose = poses.at(i);
            node.x = pose.x;
            node.y = pose.y;
            node.angle_deg = pose.angle_deg;
            if (!elevations_m.empty()) node.z_m = elevations_m.at(i);
            updated[handles[i]] = &node;
        }
    }

    void apply_speeds(const v1::TickUpdate& update, UpdatedNodes& updated) {
        const auto handles = unpack<std::uint32_t>(update.accelerated());
        const auto speeds_m_s = unpack<double>(update.speeds_m_s());
        for (std::size_t i = 0; i < handles.size(); ++i) {
            Node& node = node_by_handle_.at(handles[i]);
            node.speed_m_s = speeds_m_s.at(i);
            updated[handles[i]] = &node;
        }
    }

    std::unordered_map<std::uint32_t, Node> node_by_handle_;
    std::unordered_map<std::string, std::uint32_t> handle_by_id_;
    std::uint32_t next_handle_ = 0;
};

/// Reads and decodes each tick on another thread, while the caller works on the previous tick.
class TickStream : public TickSource {
public:
    TickStream(std::shared_ptr<const Connection> connection, std::optional<double> begin_t)
        : connection_(std::move(connection)), begin_t_(begin_t), context_(connection_->context_without_deadline()) {}

    ~TickStream() override {
        context_->TryCancel();
        if (requested_tick_.valid()) requested_tick_.wait();
    }

    void request(const std::optional<TableQuery>& query) override {
        requested_tick_ = std::async(std::launch::async, [this, query] { return fetch_tick(query); }).share();
    }

    /// After a failure, every later call throws the same error.
    std::optional<Tick> take() override {
        if (!requested_tick_.valid()) throw Error(Status::failed_precondition, "no tick has been requested");
        const bool has_arrived = begin_t_ && !has_begun_ ? wait_for_begin() : wait_for_tick(timeout());
        if (!has_arrived) throw connection_->timeout_error();
        has_begun_ = true;
        return requested_tick_.get();
    }

    std::shared_ptr<const LinkTable> table(std::int64_t t_ns, const TableQuery& query) override {
        return connection_->link_table(to_s(t_ns), query);
    }

private:
    using Duration = std::chrono::duration<double>;

    Duration timeout() const { return Duration(connection_->options.timeout_s); }

    /// Returns whether the requested tick has arrived.
    bool wait_for_tick(Duration duration) const {
        return requested_tick_.wait_for(duration) != std::future_status::timeout;
    }

    /// Returns whether the first tick has arrived. SUMO may need hours to reach a late begin, so the timeout counts
    /// from the last time that the run's clock came nearer to the begin.
    bool wait_for_begin() const {
        using Clock = std::chrono::steady_clock;
        const Duration poll_interval = std::min(timeout() / 4, Duration(1));
        const std::int64_t begin_ns = to_ns(*begin_t_);
        std::optional<std::int64_t> reached_ns;
        Clock::time_point progressed_at = Clock::now();
        while (!wait_for_tick(poll_interval)) {
            const std::optional<std::int64_t> latest_ns = fetch_latest_t_ns();
            const bool has_progressed = latest_ns > reached_ns && reached_ns < begin_ns;
            if (has_progressed) {
                reached_ns = latest_ns;
                progressed_at = Clock::now();
            } else if (Clock::now() - progressed_at > timeout()) {
                return false;
            }
        }
        return true;
    }

    std::optional<std::int64_t> fetch_latest_t_ns() const {
        return read_run(connection_->call(&v1::ChannelService::Stub::GetRun, v1::GetRunRequest()).run()).latest_t_ns;
    }

    std::optional<Tick> fetch_tick(const std::optional<TableQuery>& query) {
        if (has_ended_) return std::nullopt;
        v1::StreamTicksRequest request;
        if (!stream_) {
            stream_ = connection_->stub->StreamTicks(context_.get());
            request.set_run(connection_->options.run);
            if (begin_t_) request.set_begin_t(*begin_t_);
        }
        request.set_table(query.has_value());
        if (query) write_query(*query, request);
        // If the write fails, the following read fails too, and reports the cause.
        stream_->Write(request);

        v1::StreamTicksResponse response;
        if (!read(response)) return std::nullopt;
        Tick tick = decoder_.decode(response.tick());
        if (query) {
            TableBuilder builder;
            while (!builder.is_complete() && read(response)) builder.add_piece(response.table());
            tick.table = builder.finish();
        }
        return tick;
    }

    /// Returns false if the stream has ended normally, and throws if it has failed.
    bool read(v1::StreamTicksResponse& response) {
        if (stream_->Read(&response)) return true;
        has_ended_ = true;
        connection_->throw_if_failed(stream_->Finish());
        return false;
    }

    const std::shared_ptr<const Connection> connection_;
    const std::optional<double> begin_t_;
    const std::unique_ptr<grpc::ClientContext> context_;
    std::unique_ptr<grpc::ClientReaderWriter<v1::StreamTicksRequest, v1::StreamTicksResponse>> stream_;
    TickDecoder decoder_;
    bool has_begun_ = false;
    bool has_ended_ = false;
    std::shared_future<std::optional<Tick>> requested_tick_;
};

}  // namespace

std::unique_ptr<TickSource> open_tick_stream(std::shared_ptr<const Connection> connection,
                                             std::optional<double> begin_t) {
    return std::make_unique<TickStream>(std::move(connection), begin_t);
}

}  // namespace roadwave
