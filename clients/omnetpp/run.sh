# Starts opp_run with a plugin's `ned_path`. It adds `default_ned_path`, unless the user names NED folders.
users_ned_path=${NEDPATH:-}
for word; do
    case $word in -n* | --ned-path*) users_ned_path=$word ;; esac
done
[ -n "$users_ned_path" ] || ned_path="$ned_path;$default_ned_path"
exec "${OPP_RUN:-opp_run_release}" -n "$ned_path" "$@"
