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

struct Pipe {
    int ends[2] = {-1, -1};

    Pipe() {
        if (pipe(ends) != 0) throw Error(Status::unavailable, std::string("cannot open a pipe: ") + std::strerror(errno));
        for (const int end : ends) fcntl(end, F_SETFD, FD_CLOEXEC);
    }
    Pipe(const Pipe&) = delete;
    ~Pipe() {
        shut(0);
        shut(1);
    }
    void shut(int end) {
        if (ends[end] >= 0) close(ends[end]);
        ends[end] = -1;
    }
};

/// Copies the log to standard error. `outcome` is empty once the server is serving, or else holds its last words.
void copy_log(int log, std::promise<std::string> outcome) {
    std::string text = "\n";
    bool serving = false;
    char block[4096];
    for (ssize_t count; (count = read(log, block, sizeof block)) != 0;) {
        if (count < 0 && errno == EINTR) continue;
        if (count < 0) break;
        std::fwrite(block, 1, count, stderr);
        if (!serving && text.append(block, count).find("\nServing ") != std::string::npos) {
            serving = true;
            outcome.set_value("");
        }
    }
    if (!serving) {
        const std::size_t error = text.find("\nError: ");
        outcome.set_value(error == std::string::npos ? text : text.substr(error));
    }
}

}  // namespace

struct PrivateServer::Child {
    std::filesystem::path folder;
    Pipe input, log;
    pid_t pid = 0;
    std::thread copier;

    ~Child() {
        if (pid > 0) {
            kill(pid, SIGTERM);
            for (int tries = 0; waitpid(pid, nullptr, WNOHANG) == 0; ++tries) {
                if (tries == 2000) kill(pid, SIGKILL);
                std::this_thread::sleep_for(std::chrono::milliseconds(10));
            }
        }
        if (copier.joinable()) copier.join();
        std::error_code ignored;
        if (!folder.empty()) std::filesystem::remove_all(folder, ignored);
    }

    void spawn(std::vector<std::string> words) {
        std::vector<char*> arguments;
        for (std::string& word : words) arguments.push_back(word.data());
        arguments.push_back(nullptr);
        posix_spawn_file_actions_t actions;
        posix_spawn_file_actions_init(&actions);
        posix_spawn_file_actions_adddup2(&actions, input.ends[0], STDIN_FILENO);
        posix_spawn_file_actions_adddup2(&actions, log.ends[1], STDERR_FILENO);
        const int failure = posix_spawnp(&pid, arguments[0], &actions, nullptr, arguments.data(), environ);
        posix_spawn_file_actions_destroy(&actions);
        input.shut(0);
        log.shut(1);
        if (failure) {
            pid = 0;
            throw Error(Status::unavailable, "cannot run '" + words[0] + "': " + std::strerror(failure) +
                                                 ". Put Roadwave's program on the PATH, or name it (in OMNeT++, by "
                                                 "roadwave-command)");
        }
    }
};

PrivateServer::PrivateServer(const std::vector<std::string>& arguments, const std::string& program, double timeout_s)
    : child_(std::make_unique<Child>()) {
    std::string folder = std::filesystem::temp_directory_path() / "roadwave-XXXXXX";
    if (!mkdtemp(folder.data())) throw Error(Status::unavailable, "cannot make " + folder + ": " + std::strerror(errno));
    child_->folder = folder;
    std::vector<std::string> words = {program, "serve", "--listen", address(), "--until-stdin-closes"};
    words.insert(words.end(), arguments.begin(), arguments.end());
    child_->spawn(std::move(words));

    std::promise<std::string> promise;
    std::future<std::string> outcome = promise.get_future();
    child_->copier = std::thread(copy_log, child_->log.ends[0], std::move(promise));
    if (outcome.wait_for(std::chrono::duration<double>(timeout_s)) == std::future_status::timeout) {
        throw Error(Status::deadline_exceeded,
                    "the Roadwave server was not ready within " + std::to_string(std::lround(timeout_s)) + " s");
    }
    if (const std::string last_words = outcome.get(); !last_words.empty()) {
        throw Error(Status::unavailable, "the Roadwave server did not start." + last_words);
    }
}

PrivateServer::~PrivateServer() = default;

std::string PrivateServer::address() const { return "unix:" + (child_->folder / "socket").string(); }

}  // namespace roadwave
