#include "roadwave/private_server.h"

#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstring>
#include <filesystem>
#include <future>
#include <thread>

#include "roadwave/types.h"

extern char** environ;

namespace roadwave {
namespace {

/// A server that is asked to stop gets this many polls, 20 s in all, before it is killed.
constexpr int polls_before_kill = 2000;
constexpr std::chrono::milliseconds poll_interval(10);

/// A pipe that closes its ends when it is destroyed. Child processes do not inherit the ends.
class Pipe {
public:
    Pipe() {
        int ends[2];
        if (pipe(ends) != 0) {
            throw Error(Status::unavailable, std::string("cannot open a pipe: ") + std::strerror(errno));
        }
        for (const int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
        read_end_ = ends[0];
        write_end_ = ends[1];
    }
    Pipe(const Pipe&) = delete;
    ~Pipe() {
        close_read_end();
        close_write_end();
    }

    int read_end() const { return read_end_; }
    int write_end() const { return write_end_; }
    void close_read_end() { close_once(read_end_); }
    void close_write_end() { close_once(write_end_); }

private:
    static void close_once(int& descriptor) {
        if (descriptor >= 0) close(descriptor);
        descriptor = -1;
    }

    int read_end_;
    int write_end_;
};

/// Holds the server's error message if the server ended before it was ready, and nothing otherwise.
using StartError = std::optional<std::string>;

/// Copies the server's log to standard error until the server ends. Sets `start_error` as soon as its value is known.
void forward_log(int log_descriptor, std::promise<StartError> start_error) {
    // With this newline, the first line of the log can be searched for like any other line.
    std::string start_log = "\n";
    bool is_serving = false;
    char buffer[4096];
    while (true) {
        const ssize_t size = read(log_descriptor, buffer, sizeof buffer);
        if (size < 0 && errno == EINTR) continue;
        if (size <= 0) break;
        std::fwrite(buffer, 1, size, stderr);
        if (is_serving) continue;
        start_log.append(buffer, size);
        is_serving = start_log.find("\nServing ") != std::string::npos;
        if (is_serving) start_error.set_value(std::nullopt);
    }
    if (!is_serving) {
        const std::size_t error_begin = start_log.find("\nError: ");
        start_error.set_value(error_begin == std::string::npos ? start_log : start_log.substr(error_begin));
    }
}

std::filesystem::path make_temporary_folder() {
    std::string folder = std::filesystem::temp_directory_path() / "roadwave-XXXXXX";
    if (!mkdtemp(folder.data())) {
        throw Error(Status::unavailable, "cannot make " + folder + ": " + std::strerror(errno));
    }
    return folder;
}

}  // namespace

struct PrivateServer::Child {
    /// The temporary folder that holds the server's socket.
    std::filesystem::path folder;
    /// The server's standard input. Nothing is written to it: the server stops when this program's end closes.
    Pipe input;
    /// The server's standard error.
    Pipe log;
    /// The id of the process, or zero if it has not been started.
    pid_t pid = 0;
    std::thread log_thread;

    ~Child() {
        if (pid > 0) stop();
        if (log_thread.joinable()) log_thread.join();
        std::error_code ignored;
        if (!folder.empty()) std::filesystem::remove_all(folder, ignored);
    }

    void start(std::vector<std::string> command) {
        std::vector<char*> argv;
        for (std::string& argument : command) argv.push_back(argument.data());
        argv.push_back(nullptr);

        posix_spawn_file_actions_t actions;
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, input.read_end(), STDIN_FILENO);
        posix_spawn_file_actions_adddup2(&actions, log.write_end(), STDERR_FILENO);
        const int error_number = posix_spawnp(&pid, argv[0], &actions, nullptr, argv.data(), environ);
        posix_spawn_file_actions_destroy(&actions);
        input.close_read_end();
        log.close_write_end();

        if (error_number != 0) {
            pid = 0;
            const std::string cause = "cannot run '" + command[0] + "': " + std::strerror(error_number);
            const std::string cure = "Put Roadwave's program on the PATH, or name it (in OMNeT++, by roadwave-command)";
            throw Error(Status::unavailable, cause + ". " + cure);
        }
    }

    void wait_until_serving(double timeout_s) {
        std::promise<StartError> promise;
        std::future<StartError> future = promise.get_future();
        log_thread = std::thread(forward_log, log.read_end(), std::move(promise));
        if (future.wait_for(std::chrono::duration<double>(timeout_s)) == std::future_status::timeout) {
            throw Error(Status::deadline_exceeded,
                        "the Roadwave server was not ready within " + std::to_string(std::lround(timeout_s)) + " s");
        }
        const StartError error = future.get();
        if (error) throw Error(Status::unavailable, "the Roadwave server did not start." + *error);
    }

    void stop() {
        kill(pid, SIGTERM);
        for (int polls = 0; waitpid(pid, nullptr, WNOHANG) == 0; ++polls) {
            if (polls == polls_before_kill) kill(pid, SIGKILL);
            std::this_thread::sleep_for(poll_interval);
        }
    }
};

PrivateServer::PrivateServer(const std::vector<std::string>& arguments, const std::string& program, double timeout_s)
    : child_(std::make_unique<Child>()) {
    child_->folder = make_temporary_folder();
    std::vector<std::string> command = {program, "serve", "--listen", address(), "--until-stdin-closes"};
    command.insert(command.end(), arguments.begin(), arguments.end());
    child_->start(std::move(command));
    child_->wait_until_serving(timeout_s);
}

PrivateServer::~PrivateServer() = default;

std::string PrivateServer::address() const { return "unix:" + (child_->folder / "socket").string(); }

}  // namespace roadwave
