# Starts opp_run for a plugin, whose out/run has set `ned_path`, `default_ned_path`, `inet_folder` and `roadwave_programs`.

# The default NED folder is added unless the user names NED folders.
users_ned_path=${NEDPATH:-}${OMNETPP_NED_PATH:-}
for word; do
    case $word in -n* | --ned-path*) users_ned_path=$word ;; esac
done
[ -n "$users_ned_path" ] || ned_path="$ned_path;$default_ned_path"

# INET lists the NED packages of its disabled features in this file. They must not be loaded.
if [ -n "${inet_folder:-}" ] && [ -s "$inet_folder/.nedexclusions" ]; then
    set -- -x "$(paste -sd';' "$inet_folder/.nedexclusions")" "$@"
fi

# A simulation may start `roadwave` or `roadwave-sumo` by name. The checkout's programs come last, so that they hide no others.
[ ! -d "${roadwave_programs:-}" ] || export PATH="$PATH:$roadwave_programs"

exec "${OPP_RUN:-opp_run_release}" -n "$ned_path" "$@"
